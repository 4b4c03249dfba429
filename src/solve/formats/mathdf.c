#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() */
#endif
#include "solve/formats/mathdf.h"
#include <ttscspconf.h>

#if defined(TTSCSP_HAVE_MATIO)
  #include <dlfcn.h>
  #include <matio.h>
  #include <stdint.h>
  #include <string.h>

/* PETSc may bring a second HDF5, built for MPI, into the process. So the functions are looked up in the one that libmatio has
   loaded. They are declared as in HDF5 1.10 and later, where 0 is the default for each property list, index and order. */
typedef int64_t Id;
typedef int (*Visitor)(Id root, const char name[], const void *link, void *context);

typedef struct {
  Id (*H5Fopen)(const char path[], unsigned flags, Id);
  Id (*H5Gopen2)(Id, const char name[], Id);
  Id (*H5Aopen)(Id, const char name[], Id);
  Id (*H5Aget_type)(Id);
  Id (*H5Aget_space)(Id);
  int64_t (*H5Sget_simple_extent_npoints)(Id);
  size_t (*H5Tget_size)(Id);
  int (*H5Tis_variable_str)(Id);
  int (*H5Aread)(Id, Id type, void *);
  int (*H5Awrite)(Id, Id type, const void *);
  int (*H5Aexists)(Id, const char name[]);
  int (*H5Adelete)(Id, const char name[]);
  int (*H5Ldelete_by_idx)(Id, const char group[], int index, int order, uint64_t place, Id);
  int (*H5Idec_ref)(Id); /* closes any kind of object */
  int (*H5Lvisit)(Id, int index, int order, Visitor, void *context);
  bool changed;
} Hdf;

enum { READ_AND_WRITE = 1 };

  #define FIND(h, library, name) ((*(void **)&(h)->name = dlsym(library, #name)) != NULL)

static bool FindFunctions(void *library, Hdf *h)
{
  int (*version)(unsigned *, unsigned *, unsigned *);
  unsigned major = 0, minor = 0, patch = 0;

  *(void **)&version = dlsym(library, "H5get_libversion");
  if (!version || version(&major, &minor, &patch) < 0 || (major == 1 && minor < 10)) return false;
  if (!FIND(h, library, H5Lvisit)) *(void **)&h->H5Lvisit = dlsym(library, "H5Lvisit2");
  return h->H5Lvisit && FIND(h, library, H5Fopen) && FIND(h, library, H5Gopen2) && FIND(h, library, H5Aopen) &&
         FIND(h, library, H5Aget_type) && FIND(h, library, H5Aget_space) && FIND(h, library, H5Sget_simple_extent_npoints) &&
         FIND(h, library, H5Tget_size) && FIND(h, library, H5Tis_variable_str) && FIND(h, library, H5Aread) && FIND(h, library, H5Awrite) &&
         FIND(h, library, H5Aexists) && FIND(h, library, H5Adelete) && FIND(h, library, H5Ldelete_by_idx) && FIND(h, library, H5Idec_ref);
}

/* Gives a group the class of a structure, if it has another that is long enough to be overwritten by that. */
static bool RenameClass(const Hdf *h, Id group)
{
  static const char structure[256]          = "struct";
  char              name[sizeof(structure)] = "";
  const Id          attribute               = h->H5Aopen(group, "MATLAB_class", 0);

  if (attribute < 0) return false;
  const Id     type = h->H5Aget_type(attribute), space = h->H5Aget_space(attribute);
  const size_t size    = h->H5Tget_size(type);
  const bool   renamed = size >= strlen(structure) && size < sizeof(name) && !h->H5Tis_variable_str(type) &&
                       h->H5Sget_simple_extent_npoints(space) == 1 && h->H5Aread(attribute, type, name) >= 0 &&
                       strcmp(name, structure) != 0 && h->H5Awrite(attribute, type, structure) >= 0;
  (void)h->H5Idec_ref(space);
  (void)h->H5Idec_ref(type);
  (void)h->H5Idec_ref(attribute);
  return renamed;
}

/* A group is a structure, a sparse matrix, or else something that holds no array of the user's. */
static int EmptyObject(Id root, const char name[], const void *link, void *context)
{
  Hdf *h = context;

  /* Only a link of type 0 is sure to stay within the copy. */
  if (*(const int *)link) return 0;
  const Id group = h->H5Gopen2(root, name, 0);
  if (group < 0) return 0;
  if (!h->H5Aexists(group, "MATLAB_sparse") && RenameClass(h, group)) {
    (void)h->H5Adelete(group, "MATLAB_fields");
    while (h->H5Ldelete_by_idx(group, ".", 0, 0, 0, 0) >= 0) continue;
    h->changed = true;
  }
  (void)h->H5Idec_ref(group);
  return 0;
}

bool MatlabEmptyObjects(const char path[])
{
  Hdf     h = {0};
  Dl_info matio;
  void   *library = dladdr((void *)Mat_Open, &matio) ? dlopen(matio.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;

  if (!library) return false;
  const Id file = FindFunctions(library, &h) ? h.H5Fopen(path, READ_AND_WRITE, 0) : -1;
  if (file >= 0) {
    (void)h.H5Lvisit(file, 0, 0, EmptyObject, &h);
    (void)h.H5Idec_ref(file);
  }
  (void)dlclose(library);
  return h.changed;
}
#endif
