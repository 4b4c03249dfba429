/* Runs ttscsp-solve's reader on each file that is listed in the file `names`, and writes the matrix to FILE.out, or the error
   to FILE.error. A warning goes to FILE.warning. With -sides it reads them as -b does, for a matrix of -rows N, and with
   -frequencies as -omega_file does. One process serves many files, which keeps the tests quick. */
#include "solve/solve.h"

static PetscErrorCode WriteMessage(const char path[], const char ending[], const char message[])
{
  char  name[PETSC_MAX_PATH_LEN + 16];
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s.%s", path, ending));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, name, "w", &file));
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, file, "%s", message));
  PetscCall(PetscFClose(PETSC_COMM_WORLD, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(const char path[], Numbering *numbering, Entries *list)
{
  char        name[PETSC_MAX_PATH_LEN + 8];
  PetscViewer viewer;
  PetscBool   sides, frequencies;
  PetscInt    rows = 0;
  Mat         A;

  PetscFunctionBeginUser;
  *list = (Entries){0};
  PetscCall(PetscOptionsHasName(NULL, NULL, "-sides", &sides));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-frequencies", &frequencies));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  numbering->size = rows;
  PetscCall(EntriesRead(1, &path, sides ? FOR_SIDES : frequencies ? FOR_FREQUENCIES : FOR_MATRIX, numbering, list));
  if (list->warning.text[0]) PetscCall(WriteMessage(path, "warning", list->warning.text));
  PetscCall(EntriesToMat(list, 1, &A));
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s.out", path));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char  path[PETSC_MAX_PATH_LEN];
  FILE *names;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ErrorsCatch());
  PetscCall(ErrorsStart());
  names = fopen("names", "r");
  Require(names, "there is no list of names");
  while (fgets(path, sizeof(path), names)) {
    Entries     list;
    Numbering   numbering = {0};
    const char *message;

    path[strcspn(path, "\n")] = '\0';
    const PetscErrorCode code = Convert(path, &numbering, &list);
    NumberingDestroy(&numbering);
    PetscCall(EntriesDestroy(&list));
    if (!code) continue;
    (void)ErrorsReport(code, &message);
    PetscCall(WriteMessage(path, "error", message));
  }
  (void)fclose(names);
  ErrorsStop();
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return 0;
}
