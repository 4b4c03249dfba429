/* The kernels for any level: with blocks, with a complex smoother, or for a panel. This is a template. fusedkernels.c includes it once for each
   width, with the vector type Lane, of which an unknown has LANES, its product with i, and a suffix for the names. */

/* sum += sign times an entry's block times x. A complex entry leaves its imaginary part's share in other. */
INLINE void NAME(Gather)(const Word a[], int rows, int columns, int parts, const Lane x[], Lane sum[], Lane other[])
{
  for (int c = 0; c < columns; c++) {
    for (int r = 0; r < rows; r++) {
      for (int l = 0; l < LANES; l++) sum[r * LANES + l] += (double)a[r * columns + c].a * x[c * LANES + l];
    }
  }
  for (int l = 0; parts == 2 && l < LANES; l++) other[l] += (double)a[1].a * x[l];
}

/* y += the transposed block times x. A complex entry needs i x too. */
INLINE void NAME(Scatter)(const Word a[], int rows, int columns, int parts, const Lane x[], const Lane turned[], Lane y[])
{
  for (int c = 0; c < columns; c++) {
    for (int l = 0; l < LANES; l++) {
      Lane sum = y[c * LANES + l];

      for (int r = 0; r < rows; r++) sum += (double)a[r * columns + c].a * x[r * LANES + l];
      if (parts == 2) sum += (double)a[1].a * turned[l];
      y[c * LANES + l] = sum;
    }
  }
}

/* One row of a sweep. Down: x = D^-1 (b - L x). Up: x += D^-1 (sum - L c). Either way its share of -L^T x goes to the ring. */
INLINE void NAME(SweepRow)(const Fused *level, int bs, int parts, int down, size_t i, const Lane b[], Lane x[])
{
  const size_t  n = (size_t)bs * LANES, stride = (size_t)bs * bs * parts + 1, mask = (size_t)level->mask;
  const Word   *first = level->L.words + level->L.start[i] * stride, *end = level->L.words + level->L.start[i + 1] * stride;
  const double *inverse = level->inverse + i * (stride - 1);
  Lane         *ring = (Lane *)level->ring, *slot = ring + (i & mask) * 2 * n;
  Lane          left[MAX_BLOCK * LANES], result[MAX_BLOCK * LANES], other[LANES] = {0};

  for (size_t k = 0; k < n; k++) left[k] = -(down ? b[i * n + k] : slot[k]);
  for (const Word *e = first; e < end; e += stride) {
    PrefetchStream(e, down ? 1 : -1, stride * sizeof(Word));
    NAME(Gather)(e + 1, bs, bs, parts, down ? x + e->j * n : ring + ((e->j & mask) * 2 + 1) * n, left, other);
  }
  for (int l = 0; parts == 2 && l < LANES; l++) left[l] += Turn(other[l]);
  for (int r = 0; r < bs; r++) {
    for (int l = 0; l < LANES; l++) {
      Lane sum = down ? (Lane){0} : -x[i * n + r * LANES + l];

      for (int c = 0; c < bs; c++) sum += inverse[r * bs + c] * left[c * LANES + l];
      if (parts == 2) sum += inverse[1] * Turn(left[l]);
      result[r * LANES + l]    = sum; /* it is -x */
      x[i * n + r * LANES + l] = -sum;
    }
  }
  for (size_t k = 0; down && k < n; k++) slot[k] = (Lane){0};
  for (int l = 0; parts == 2 && l < LANES; l++) other[l] = Turn(result[l]);
  for (const Word *e = first; e < end; e += stride) NAME(Scatter)(e + 1, bs, bs, parts, result, other, ring + (e->j & mask) * 2 * n);
}

INLINE void NAME(SweepRows)(const Fused *level, int bs, int parts, int down, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  const Fused copy = *level; /* a Lane may alias the original, whose fields would be loaded again after each store */

  for (int32_t k = lo; k < hi; k++)
    NAME(SweepRow)(&copy, bs, parts, down, (size_t)(down ? k : lo + hi - 1 - k), (const Lane *)b, (Lane *)x);
}

INLINE void NAME(Sweep)(const Fused *level, int down, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  if (level->parts == 2) NAME(SweepRows)(level, 1, 2, down, lo, hi, b, x);
  else if (level->bs == 1) NAME(SweepRows)(level, 1, 1, down, lo, hi, b, x);
  else if (level->bs == 2) NAME(SweepRows)(level, 2, 1, down, lo, hi, b, x);
  else if (level->bs == 3) NAME(SweepRows)(level, 3, 1, down, lo, hi, b, x);
  else if (level->bs == 6) NAME(SweepRows)(level, 6, 1, down, lo, hi, b, x);
  else NAME(SweepRows)(level, level->bs, 1, down, lo, hi, b, x);
}

INLINE void NAME(Down)(const Fused *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  NAME(Sweep)(level, 1, lo, hi, b, x);
}

INLINE void NAME(Up)(const Fused *level, int32_t lo, int32_t hi, Pair x[])
{
  NAME(Sweep)(level, 0, lo, hi, NULL, x);
}

/* Down: coarse += P^T sum. Up: the correction is P coarse, and the sum starts at zero. */
INLINE void NAME(TransferRows)(const Fused *level, int bs, int bc, int down, int32_t lo, int32_t hi, Lane coarse[])
{
  const size_t n = (size_t)bs * LANES, stride = (size_t)bs * bc + 1, mask = (size_t)level->mask;
  const Word  *e    = level->P.words + level->P.start[lo] * stride;
  Lane        *ring = (Lane *)level->ring;

  for (size_t i = (size_t)lo; i < (size_t)hi; i++) {
    Lane    *slot = ring + (i & mask) * 2 * n, own[MAX_BLOCK * LANES];
    uint32_t j;

    for (size_t k = 0; k < n; k++) own[k] = down ? slot[k] : (Lane){0};
    do {
      j = e->j;
      PrefetchStream(e, 1, stride * sizeof(Word));
      if (down) NAME(Scatter)(e + 1, bs, bc, 1, own, NULL, coarse + (size_t)(j >> 1) * bc * LANES);
      else NAME(Gather)(e + 1, bs, bc, 1, coarse + (size_t)(j >> 1) * bc * LANES, own, NULL);
      e += stride;
    } while (!(j & 1));
    for (size_t k = 0; !down && k < n; k++) slot[k] = (Lane){0}, slot[n + k] = own[k];
  }
}

INLINE void NAME(Transfer)(const Fused *level, int down, int32_t lo, int32_t hi, Lane coarse[])
{
  if (level->bs == 1 && level->bc == 1) NAME(TransferRows)(level, 1, 1, down, lo, hi, coarse);
  else if (level->bs == 3 && level->bc == 3) NAME(TransferRows)(level, 3, 3, down, lo, hi, coarse);
  else if (level->bs == 3 && level->bc == 6) NAME(TransferRows)(level, 3, 6, down, lo, hi, coarse);
  else NAME(TransferRows)(level, level->bs, level->bc, down, lo, hi, coarse);
}

INLINE void NAME(Restrict)(const Fused *level, int32_t lo, int32_t hi, Pair coarse[])
{
  NAME(Transfer)(level, 1, lo, hi, (Lane *)coarse);
}

INLINE void NAME(Interpolate)(const Fused *level, int32_t lo, int32_t hi, const Pair coarse[])
{
  NAME(Transfer)(level, 0, lo, hi, (Lane *)coarse);
}

#undef Lane
#undef LANES
#undef Turn
#undef NAME
