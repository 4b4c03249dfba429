/* The summary, for people and for scripts. */
#include "solve/solve.h"

/* Give it whole lines: mpiexec may put a message from stderr between two calls. */
#define Print(...) PetscCall(PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__))

static int Ranks(void)
{
  int size = 1;

  (void)MPI_Comm_size(MPI_COMM_WORLD, &size);
  return size;
}

PetscErrorCode ReportSystem(const System *s)
{
  const Frequencies *f = &s->frequencies;

  PetscFunctionBeginUser;
  ProgressClear();
  Print("matrix           %s\n", s->matrix);
  Print("size             %" PetscInt_FMT " unknowns, %.0f nonzeros, %s\n", s->rows, s->nonzeros,
        s->symmetric ? "symmetric" : "not symmetric");
  if (s->division.place)
    Print("rows             divided by the graph: %.1f%% of the entries join two ranks, in place of %.0f%%\n",
          100 * s->division.crossing[1], 100 * s->division.crossing[0]);
  if (f->count == 1) Print("omega            %.10g\n", (double)f->omega[0]);
  if (f->count > 1)
    Print("omega            %" PetscInt_FMT " frequencies, from %.10g to %.10g\n", f->count, (double)f->omega[0],
          (double)f->omega[f->count - 1]);
  if (s->warning[0]) Print("warning          %s\n", s->warning);
  if (s->sides > 1) Print("right-hand side  %s, %" PetscInt_FMT " columns\n", s->side, s->sides);
  else Print("right-hand side  %s\n", s->side);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportOutcome(const System *s, const Outcome *o)
{
  char inner[64] = "";

  PetscFunctionBeginUser;
  ProgressClear();
  if (o->inner) PetscCall(PetscSNPrintf(inner, sizeof(inner), " (inner %s)", o->inner));
  Print("solver           %s with %s%s on %d rank%s\n", o->ksp, o->pc, inner, Ranks(), Ranks() == 1 ? "" : "s");
  if (o->explanation[0]) Print("choice           %s\n", o->explanation);
  if (o->note[0]) Print("note             %s\n", o->note);
  if (s->frequencies.is_sweep) {
    Print("full solves      %" PetscInt_FMT ", with %" PetscInt_FMT " iterations\n", o->full_solves, o->iterations);
    if (o->bands)
      Print("basis            up to %" PetscInt_FMT " vectors, in %" PetscInt_FMT " band%s\n", o->basis, o->bands,
            o->bands == 1 ? "" : "s");
  } else Print("iterations       %" PetscInt_FMT " (%s)\n", o->iterations, o->reason);
  Print("true residual    %.2e (wanted %.2e)\n", (double)o->residual, (double)o->rtol);
  Print("time             %.3f s input, %.3f s set-up, %.3f s solve\n", s->seconds, o->setup_seconds, o->solve_seconds);
  Print("peak memory      %.0f MB%s\n", o->peak_megabytes, Ranks() == 1 ? "" : " over all ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the well-formed UTF-8 character at c, or 0. A file's name may hold any bytes. */
static int CharacterLength(const unsigned char *c)
{
  const int length = *c < 0x80 ? 1 : *c < 0xc2 ? 0 : *c < 0xe0 ? 2 : *c < 0xf0 ? 3 : *c < 0xf5 ? 4 : 0;

  for (int k = 1; k < length; k++)
    if ((c[k] & 0xc0) != 0x80) return 0;
  if ((*c == 0xe0 && c[1] < 0xa0) || (*c == 0xed && c[1] > 0x9f) || (*c == 0xf0 && c[1] < 0x90) || (*c == 0xf4 && c[1] > 0x8f)) return 0;
  return length;
}

/* Every member but the first follows a comma. An empty text is null. */
static void Text(FILE *stream, const char key[], const char text[])
{
  (void)fprintf(stream, ",\n  \"%s\": %s", key, text && text[0] ? "\"" : "null");
  if (!text || !text[0]) return;
  for (const unsigned char *c = (const unsigned char *)text; *c;) {
    const int length = CharacterLength(c);

    if (!length || *c < ' ' || *c == '"' || *c == '\\') (void)fprintf(stream, "\\u%04x", *c);
    else (void)fwrite(c, 1, (size_t)length, stream);
    c += length ? length : 1;
  }
  (void)fputc('"', stream);
}

static void Number(FILE *stream, const char key[], double value)
{
  if (isfinite(value)) (void)fprintf(stream, ",\n  \"%s\": %.15g", key, value);
  else Text(stream, key, NULL);
}

int ReportJSON(const char path[], Status status, const char message[], const System *s, const Outcome *o)
{
  Output    output;
  const int error = OutputOpen(&output, path);
  FILE     *f     = output.stream;

  if (error) return error;
  (void)fprintf(f, "{\n  \"solved\": %s", status == STATUS_SOLVED ? "true" : "false");
  Number(f, "exit_status", status);
  Text(f, "message", message);
  Text(f, "warning", s->warning);
  (void)fprintf(f, ",\n  \"version\": \"%d.%d.%d\"", TTSCSP_VERSION_MAJOR, TTSCSP_VERSION_MINOR, TTSCSP_VERSION_PATCH);
  Number(f, "ranks", Ranks());
  if (o) {
    Text(f, "matrix", s->matrix);
    Text(f, "right_hand_side", s->side);
    Number(f, "unknowns", (double)s->rows);
    Number(f, "nonzeros", s->nonzeros);
    Number(f, "columns", (double)s->sides);
    (void)fprintf(f, ",\n  \"symmetric\": %s", s->symmetric ? "true" : "false");
    Text(f, "ksp", o->ksp);
    Text(f, "pc", o->pc);
    Text(f, "inner", o->inner);
    Text(f, "choice", o->explanation);
    Text(f, "note", o->note);
    Text(f, "reason", o->reason);
    Number(f, "iterations", (double)o->iterations);
    Number(f, "rtol", o->rtol);
    Number(f, "residual", o->residual);
    Number(f, "input_seconds", s->seconds);
    Number(f, "setup_seconds", o->setup_seconds);
    Number(f, "solve_seconds", o->solve_seconds);
    Number(f, "peak_megabytes", o->peak_megabytes);
  }
  if (o && s->frequencies.is_sweep) {
    Number(f, "frequencies", (double)s->frequencies.count);
    Number(f, "failed_frequencies", (double)o->failed);
    Number(f, "full_solves", (double)o->full_solves);
    Number(f, "bands", (double)o->bands);
    Number(f, "basis_vectors", (double)o->basis);
  }
  (void)fputs("\n}\n", f);
  return OutputClose(&output, true);
}
