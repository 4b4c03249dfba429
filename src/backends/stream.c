#include "backends/stream.h"
#include "sys/memory.h"

PetscErrorCode RealStreamApplyToVecs(PC pc, RealStreamApply apply, const Arrangement *arrangement, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  if (arrangement && arrangement->moves) {
    Pair *arranged;

    PetscCall(MallocLarge(arrangement->m, &arranged));
    ArrangeColumn(arrangement, arrangement->m, (const Pair *)b, 1, arranged);
    PetscCall(apply(pc, &(RealStream){.b = arranged, .x = arranged, .width = 1}));
    RestoreColumn(arrangement, arrangement->m, 1, arranged, (Pair *)x);
    PetscCall(PetscFree(arranged));
  } else PetscCall(apply(pc, &(RealStream){.b = (const Pair *)b, .x = (Pair *)x, .width = 1}));
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealStreamProduceAll(const RealStream *stream, int32_t m)
{
  PetscFunctionBegin;
  if (stream->produce) stream->produce(stream->context, 0, m, stream->x);
  else if (stream->x != stream->b) PetscCall(PetscArraycpy(stream->x, stream->b, (size_t)m * stream->width));
  PetscFunctionReturn(PETSC_SUCCESS);
}
