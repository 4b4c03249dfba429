#include "sys/saved.h"
#include <strings.h>

struct Option {
  Option   *next;
  char     *name, *value; /* the value of a flag is NULL */
  PetscBool absent;
};

enum { NAME_LENGTH = 512 };

static Option *Find(Option *list, const char name[])
{
  while (list && strcasecmp(list->name, name) != 0) list = list->next;
  return list;
}

static PetscErrorCode Put(Option **list, const char name[], const char value[], PetscBool absent)
{
  Option *option = Find(*list, name);

  PetscFunctionBegin;
  if (!option) {
    PetscCall(PetscNew(&option));
    PetscCall(PetscStrallocpy(name, &option->name));
    option->next = *list;
    *list        = option;
  }
  PetscCall(PetscFree(option->value));
  PetscCall(PetscStrallocpy(value, &option->value));
  option->absent = absent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Free(Option **list)
{
  PetscFunctionBegin;
  while (*list) {
    Option *first = *list;

    *list = first->next;
    PetscCall(PetscFree(first->name));
    PetscCall(PetscFree(first->value));
    PetscCall(PetscFree(first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looking an option up marks it as used, and the user would not hear that it is misspelt. So the unused ones are read from PETSc's list
   of them, and only the others are looked up. */
static PetscErrorCode ListOptions(PetscObject object, const char prefix[], Option **list)
{
  const size_t skip = object->prefix ? strlen(object->prefix) : 0;
  char         start[NAME_LENGTH], **names, **values, *all, *rest = NULL;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(start, sizeof(start), "%s%s", skip ? object->prefix : "", prefix));
  PetscCall(PetscOptionsLeftGet(object->options, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++) {
    if (strncasecmp(names[k], start, strlen(start)) == 0) PetscCall(Put(list, names[k] + skip, values[k], PETSC_FALSE));
  }
  PetscCall(PetscOptionsLeftRestore(object->options, &n, &names, &values));
  PetscCall(PetscOptionsGetAll(object->options, &all));
  for (char *word = strtok_r(all, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
    const char *value = NULL;
    PetscBool   valid, set = PETSC_FALSE;

    PetscCall(PetscOptionsValidKey(word, &valid));
    if (!valid || strncasecmp(word + 1, start, strlen(start)) != 0 || Find(*list, word + 1 + skip)) continue;
    PetscCall(PetscOptionsFindPair(object->options, NULL, word, &value, &set));
    if (set) PetscCall(Put(list, word + 1 + skip, value, PETSC_FALSE));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SavedOptionsTake(SavedOptions *options, PetscObject object, const char prefix[])
{
  Option *now = NULL;

  PetscFunctionBegin;
  PetscCall(ListOptions(object, prefix, &now));
  for (const Option *option = now; option; option = option->next) PetscCall(Put(&options->saved, option->name, option->value, PETSC_FALSE));
  PetscCall(Free(&now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SavedOptionsLend(SavedOptions *options, PetscObject object)
{
  Option *now = NULL;

  PetscFunctionBegin;
  if (options->depth++ || !options->saved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListOptions(object, "", &now));
  for (const Option *option = options->saved; option; option = option->next) {
    const Option *there = Find(now, option->name);
    char          name[NAME_LENGTH];

    if (there && strcmp(there->value ? there->value : "", option->value ? option->value : "") == 0) continue;
    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", object->prefix ? object->prefix : "", option->name));
    PetscCall(Put(&options->displaced, name, there ? there->value : NULL, there ? PETSC_FALSE : PETSC_TRUE));
    PetscCall(PetscOptionsSetValue(object->options, name, option->value));
  }
  PetscCall(Free(&now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SavedOptionsRecall(SavedOptions *options, PetscObject object)
{
  PetscFunctionBegin;
  if (--options->depth) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Option *option = options->displaced; option; option = option->next) {
    if (option->absent) PetscCall(PetscOptionsClearValue(object->options, option->name));
    else PetscCall(PetscOptionsSetValue(object->options, option->name, option->value));
  }
  PetscCall(Free(&options->displaced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SavedOptionsDestroy(SavedOptions *options)
{
  return Free(&options->saved);
}
