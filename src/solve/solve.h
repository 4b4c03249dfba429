/* The parts of ttscsp-solve. All of it runs on PETSC_COMM_WORLD. */
#ifndef TTSCSP_SOLVE_H
#define TTSCSP_SOLVE_H

#include <ttscsp.h>
#include "solve/problems/problems.h"
#include "solve/formats/reader.h"

#define TEXT_SIZE     2048
#define WARNINGS_SIZE (3 * PETSC_MAX_PATH_LEN + 4096)

/* Fails on all ranks together, for something that the user can put right. */
#define Require(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)

/* errors.c */
typedef enum { STATUS_SOLVED, STATUS_NOT_SOLVED, STATUS_BAD_INPUT, STATUS_CANNOT_WRITE, STATUS_OTHER } Status;

/* Before PetscInitialize(): from here on an error is kept, not traced. */
PetscErrorCode ErrorsCatch(void);
/* After PetscInitialize(). */
PetscErrorCode ErrorsStart(void);
/* Prints the error once. Where the other ranks have not failed too, it ends them all and does not return. */
Status ErrorsReport(PetscErrorCode, const char **message);
void   ErrorsStop(void);

/* progress.c: one line on the terminal, rewritten in place during long work */
PetscErrorCode ProgressStart(void);
void           Progress(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);
void           ProgressClear(void);

/* entries.c: this rank's share of a file's entries, from any rows, with the mirror images */
typedef struct {
  const char   *path;
  Header        header;
  Warning       warning; /* the reader's */
  PetscCount    count, capacity;
  PetscInt     *rows, *columns;
  PetscComplex *values;
} Entries;

/* Reads all the matrices of a system in one call, and then its right-hand sides with the same numbering. Only rank 0 fills that. */
PetscErrorCode EntriesRead(int count, const char *const paths[], Purpose, Numbering *, Entries lists[]);
/* Prints a warning about the file, and adds it to `warnings`, which holds WARNINGS_SIZE characters. It passes over an empty one. */
PetscErrorCode EntriesWarn(const Entries *, const Warning *, char warnings[]);
PetscErrorCode EntriesAppend(Entries *, PetscInt row, PetscInt column, PetscComplex);
/* Refuses to allocate for a great many rows that the entries cannot fill. */
PetscErrorCode EntriesCheckRows(const char name[], int64_t rows, int64_t entries);
/* Sums repeated entries, and spoils the lists. */
PetscErrorCode EntriesToMat(Entries *, PetscInt block, Mat *);
/* The same, with this rank's numbers of complex rows and columns. Either may be PETSC_DECIDE. */
PetscErrorCode EntriesToSharedMat(Entries *, PetscInt block, PetscInt rows, PetscInt columns, Mat *);
PetscErrorCode EntriesDestroy(Entries *);

/* division.c: it starts as zeros, and then keeps the file's order */
typedef struct {
  PetscInt  *place; /* of each of the file's unknowns in the solver's order, on every rank; NULL where the two are the same */
  PetscInt   own;   /* this rank's unknowns */
  VecScatter to_file;
  Vec        in_file_order;
  double     crossing[2]; /* the share of the entries that join two ranks, before and after */
  double     seconds;
} Division;

/* Renumbers the square matrices of one system, if that pays. */
PetscErrorCode DivisionCreate(int count, Entries lists[], PetscInt block, Division *);
/* The result is borrowed, and holds until the division is next used. */
PetscErrorCode DivisionToFileOrder(const Division *, Vec, Vec *ordered);
/* In place. */
PetscErrorCode DivisionFromFileOrder(const Division *, Vec);
PetscErrorCode DivisionDestroy(Division *);

static inline PetscInt DivisionPlace(const Division *d, PetscInt unknown)
{
  return d->place ? d->place[unknown] : unknown;
}

/* triangle.c */
/* Adds the mirror images that the file's header or its format implies. */
PetscErrorCode TriangleFollowHeader(Entries *);
/* For a square matrix that still has each pair of entries once: mirrors it, or else warns. */
PetscErrorCode TriangleMirrorOrWarn(Entries *, bool mirror, char warnings[]);

/* The files that the command line names. A name is empty where its option is absent. */
typedef struct {
  char A[PETSC_MAX_PATH_LEN], W[PETSC_MAX_PATH_LEN], T[PETSC_MAX_PATH_LEN], b[PETSC_MAX_PATH_LEN];
  char x[PETSC_MAX_PATH_LEN], json[PETSC_MAX_PATH_LEN], convert[PETSC_MAX_PATH_LEN], options[PETSC_MAX_PATH_LEN];
  char K[PETSC_MAX_PATH_LEN], C[PETSC_MAX_PATH_LEN], M[PETSC_MAX_PATH_LEN], omega[PETSC_MAX_PATH_LEN], response[PETSC_MAX_PATH_LEN];
  char weights[PETSC_MAX_PATH_LEN];
} Files;

/* frequencies.c */
typedef struct {
  PetscInt   count; /* 0 without -K */
  PetscReal *omega;
  bool       is_sweep;           /* false for a single -omega W, which is an ordinary solve */
  PetscInt   watched, *unknowns; /* the outputs; the unknowns are those of -at, counted from 0, or NULL with -weights */
} Frequencies;

PetscErrorCode FrequenciesCreate(const Files *, Frequencies *, char warnings[]);
PetscErrorCode FrequenciesDestroy(Frequencies *);

/* system.c */
typedef struct {
  Mat         A;        /* NULL in a sweep */
  Mat         parts[3]; /* K, C and M, in a sweep only; C and M may be NULL */
  Mat         weights;  /* NULL without -weights */
  Division    division; /* the matrices and vectors here are in its order */
  Frequencies frequencies;
  Vec        *b, *x;
  PetscInt    rows, sides; /* sides counts the right-hand sides */
  double      nonzeros, seconds;
  PetscBool   symmetric;
  char        matrix[3 * PETSC_MAX_PATH_LEN + 1024], side[PETSC_MAX_PATH_LEN + 256]; /* where they came from */
  char        warning[WARNINGS_SIZE];                                                /* about the input; empty where there is none */
  Numbering   numbering;                                                             /* of the unknowns in the files */
} System;

PetscErrorCode SystemCreate(const Files *, System *);
PetscErrorCode SystemDestroy(System *);

/* weights.c: call it while the system has its A */
PetscErrorCode WeightsRead(const char path[], System *);

/* inspect.c: refuses empty rows and columns, and finds whether A is symmetric to rounding */
PetscErrorCode Inspect(System *);

/* solver.c */
typedef struct {
  char        ksp[64], pc[64], reason[64];
  const char *inner;                  /* NULL with another PC */
  char        explanation[TEXT_SIZE]; /* of the choice of that */
  char        note[256];              /* a change of method */
  char        failure[TEXT_SIZE];     /* empty where the system was solved */
  PetscInt    iterations;             /* summed over the right-hand sides */
  PetscReal   rtol, residual;         /* the largest over them */
  double      setup_seconds, solve_seconds, peak_megabytes;
  PetscInt    failed, full_solves, bands, basis; /* of a sweep */
} Outcome;

PetscErrorCode Solve(System *, Outcome *);
/* Records the solver's types and the peak memory. */
PetscErrorCode OutcomeDescribe(KSP, Outcome *);

/* sweep.c: also writes the files of -x and -response */
PetscErrorCode Sweep(const Files *, const System *, Outcome *);

/* output.c */
typedef struct {
  char  target[PETSC_MAX_PATH_LEN], temporary[PETSC_MAX_PATH_LEN + 32];
  FILE *stream;
} Output;

/* On one rank. Both give 0 or an errno. The file keeps its old contents until it is closed with `keep` and without error, and
   a signal that ends the run before then removes the temporary copy. */
int OutputOpen(Output *, const char path[]);
int OutputClose(Output *, bool keep);
/* The bytes that the file may still take, on its disk and under the process's limit. Infinite where that is not known. */
double OutputRoom(const Output *);
/* Refuses one of the Files as an output, if it cannot be written or would replace another. */
PetscErrorCode OutputCheck(const Files *, const char option[], const char path[]);
/* Fails on all ranks where rank 0 has an errno. */
PetscErrorCode OutputRaise(const char path[], int error);

/* write.c */
typedef struct {
  const char *path;
  bool        text;
  Output      output; /* open on rank 0 only */
} SolutionFile;

/* Refuses a file that cannot fit on its disk. The older file stays until SolutionFileClose(). */
PetscErrorCode SolutionFileOpen(const char path[], PetscInt rows, int64_t vectors, SolutionFile *);
/* Takes a vector for each right-hand side. */
PetscErrorCode SolutionFileAppend(SolutionFile *, const System *, const Vec[]);
PetscErrorCode SolutionFileClose(SolutionFile *);
/* Not collective, so it is safe after any error. */
void           SolutionFileDiscard(SolutionFile *);
PetscErrorCode SolutionWrite(const char path[], const System *);
PetscErrorCode MatrixWrite(const char path[], Mat);

/* report.c */
PetscErrorCode ReportSystem(const System *);
PetscErrorCode ReportOutcome(const System *, const Outcome *);
/* On one rank; gives 0 or an errno. The outcome is NULL where no solve finished. */
int ReportJSON(const char path[], Status, const char message[], const System *, const Outcome *);

#endif
