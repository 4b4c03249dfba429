/* How the files of one system number its unknowns. A damping matrix or a load often touches only a few of them, so a file that
   states no size cannot be understood without the others. */
#ifndef TTSCSP_NUMBERING_H
#define TTSCSP_NUMBERING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* It starts as zeros. */
typedef struct {
  int64_t  size;           /* the most rows in any of the matrices */
  int64_t  size_from_zero; /* the most rows in any of those that use the index 0 */
  int64_t *labels;         /* the unknowns' names, where files give names in place of indices */
  size_t   count, capacity;
} Numbering;

/* Fails only for want of memory. A label may be added any number of times. */
bool NumberingAdd(Numbering *, int64_t label);
/* Numbers the labels in rising order. After it, `count` is the number of different labels. */
void NumberingSort(Numbering *);
/* The index of a label in a sorted numbering, or -1. */
int64_t NumberingFind(const Numbering *, int64_t label);
void    NumberingDestroy(Numbering *);

#endif
