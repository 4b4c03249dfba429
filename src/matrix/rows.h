/* Rows with global columns: the form in which a matrix is built, and in which its rows travel between ranks. */
#ifndef TTSCSP_ROWS_H
#define TTSCSP_ROWS_H

#include "matrix/realmat.h"

typedef struct {
  int32_t   m, *start;
  PetscInt *column;
  double   *value;    /* for each entry its block, and then the block's imaginary part if there is one */
  int       size;     /* doubles in an entry; 0 for a pattern alone */
  size_t    capacity; /* entries */
} Rows;

/* With no entries yet. */
PetscErrorCode RowsCreate(int32_t m, int size, size_t capacity, Rows *);
/* Makes room for this many entries in all. */
PetscErrorCode RowsReserve(Rows *, size_t entries);
PetscErrorCode RowsDestroy(Rows *);

/* The rows with the given global numbers, from whichever ranks hold them. */
PetscErrorCode RealMatFetchRows(const RealMat *, PetscInt n, const PetscInt wanted[], PetscBool values, Rows *);
/* Of a rank's rows, the first layout->n are its own, and the rest have the given global numbers. Adds those to their owners' rows, each of
   which keeps its first entry in place, and drops them. */
PetscErrorCode RowsAddToOwners(Rows *, PetscLayout, const PetscInt others[]);
/* Fills a new matrix, whose block sizes are set, with its rank's rows. */
PetscErrorCode RealMatTakeRows(RealMat *, const Rows *);

/* Numbers the columns: those of the layout's own rank from 0, and the others after them, in the order of *ghosts. */
PetscErrorCode RowsLocalColumns(const Rows *, PetscLayout, int32_t *nghost, PetscInt *ghosts[], int32_t local[]);

#endif
