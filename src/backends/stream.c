#include "backends/stream.h"
#include "backends/vectors.h"
#include "sys/memory.h"

PetscErrorCode RealStreamApplyToVecs(PC pc, RealStreamApply apply, const Arrangement *arrangement, Vec B, Vec X)
{
  PairOperands v;

  PetscFunctionBegin;
  PetscCall(PairOperandsGet(pc, B, X, &v));
  if (arrangement && arrangement->moves) {
    Pair *arranged;

    PetscCall(MallocLarge(arrangement->m, &arranged));
    ArrangeColumn(arrangement, arrangement->m, v.b, 1, arranged);
    PetscCall(apply(pc, &(RealStream){.b = arranged, .x = arranged, .width = 1}));
    RestoreColumn(arrangement, arrangement->m, 1, arranged, v.x);
    PetscCall(PetscFree(arranged));
  } else PetscCall(apply(pc, &(RealStream){.b = v.b, .x = v.x, .width = 1}));
  PetscCall(PairOperandsRestore(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealStreamProduceAll(const RealStream *stream, int32_t m)
{
  PetscFunctionBegin;
  if (stream->produce) stream->produce(stream->context, 0, m, stream->x);
  else if (stream->x != stream->b) PetscCall(PetscArraycpy(stream->x, stream->b, (size_t)m * stream->width));
  PetscFunctionReturn(PETSC_SUCCESS);
}
