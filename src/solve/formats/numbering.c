#include "solve/formats/numbering.h"
#include <stdlib.h>

static int CompareLabels(const void *a, const void *b)
{
  const int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;

  return (first > second) - (first < second);
}

void NumberingSort(Numbering *n)
{
  size_t kept = 0;

  if (!n->count) return;
  qsort(n->labels, n->count, sizeof(*n->labels), CompareLabels);
  for (size_t k = 1; k < n->count; k++)
    if (n->labels[k] != n->labels[kept]) n->labels[++kept] = n->labels[k];
  n->count = kept + 1;
}

bool NumberingAdd(Numbering *n, int64_t label)
{
  /* Repeats are dropped before the array grows, so its size follows the unknowns and not the entries. */
  if (n->count == n->capacity) {
    NumberingSort(n);
    if (2 * n->count >= n->capacity) {
      const size_t capacity = 4 * n->count + 1024;
      int64_t     *labels   = realloc(n->labels, capacity * sizeof(*labels));

      if (!labels) return false;
      n->labels   = labels;
      n->capacity = capacity;
    }
  }
  n->labels[n->count++] = label;
  return true;
}

int64_t NumberingFind(const Numbering *n, int64_t label)
{
  const int64_t *found = n->count ? bsearch(&label, n->labels, n->count, sizeof(label), CompareLabels) : NULL;

  return found ? found - n->labels : -1;
}

void NumberingDestroy(Numbering *n)
{
  free(n->labels);
  *n = (Numbering){0};
}
