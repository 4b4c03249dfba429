# shellcheck shell=sh disable=SC2034,SC2086,SC2154
# The part of config/configure that finds a PETSc, its compilers and its MPI.

petsc_defines() {
  grep -q "^#define PETSC_$2 " "$1/include/petscconf.h"
}

petsc_variable() {
  sed -n "s/^$1 *= *//p" "$petsc_prefix/lib/petsc/conf/petscvariables" | tail -n 1 | sed 's/ *$//'
}

# Prints why the PETSc in $1 will not do, or nothing.
petsc_fault() {
  if [ ! -f "$1/include/petscconf.h" ] || [ ! -f "$1/lib/petsc/conf/petscvariables" ]; then
    echo "$1 holds no built PETSc"
  elif ! petsc_defines "$1" USE_REAL_DOUBLE; then
    echo "the PETSc in $1 is not in double precision"
  elif ! petsc_defines "$1" USE_SHARED_LIBRARIES; then
    echo "the PETSc in $1 has no shared library, which a plugin needs"
  fi
}

# pkg-config knows only the default PETSc, which on Debian is the real one where both are installed.
petsc_candidates() {
  if [ -n "${PETSC_DIR:-}" ]; then
    # An installed PETSc has no PETSC_ARCH, though one is often left in the environment.
    if [ -n "${PETSC_ARCH:-}" ] && [ ! -f "$PETSC_DIR/include/petscconf.h" ]; then echo "$PETSC_DIR/$PETSC_ARCH"; else echo "$PETSC_DIR"; fi
    return
  fi
  # An active conda environment has its own compilers and MPI on the path, which suit no other PETSc.
  if [ -n "${CONDA_PETSC:-}" ]; then
    echo "$CONDA_PETSC"
    return
  fi
  pkg-config --variable=prefix PETSc 2>/dev/null || pkg-config --variable=prefix petsc 2>/dev/null || true
  for folder in /usr/lib/petscdir/petsc-complex /usr/lib/petscdir/petsc[0-9].*/*-complex /usr/lib/petscdir/petsc64-*/*-complex \
    /usr/lib/petscdir/petsc-real /usr/lib/petscdir/petsc[0-9].*/*-real /usr/lib/petscdir/petsc64-*/*-real; do
    if [ -d "$folder" ]; then echo "$folder"; fi
  done
}

# Takes the first complex PETSc that will do, or else the first real one.
choose_petsc() {
  petsc_prefix='' first_fault='' scalars=real
  for candidate in $(petsc_candidates); do
    fault=$(petsc_fault "$candidate")
    if [ -n "$fault" ]; then
      first_fault=${first_fault:-$fault}
    elif petsc_defines "$candidate" USE_COMPLEX; then
      petsc_prefix=$(cd "$candidate" && pwd -P) scalars=complex
      return
    elif [ -z "$petsc_prefix" ]; then
      petsc_prefix=$(cd "$candidate" && pwd -P)
    fi
  done
  if [ -n "$petsc_prefix" ]; then return; fi
  stop "${first_fault:-no PETSc was found}." \
    "Set PETSC_DIR (and PETSC_ARCH) to a shared PETSc in double precision, best one configured with --with-scalar-type=complex." \
    "On Debian or Ubuntu, \`make deps\` installs one, and \`make PETSC_DIR=\` finds it."
}

# Prints the MPI libraries that the shared object $1 loads.
mpi_libraries() {
  ldd "$1" 2>/dev/null | awk '$1 ~ /^lib(mpi|mpich|mpi_(cray|gnu|intel|ibm)[_0-9]*|mpiseq[-_a-z0-9.]*)\.so/ { print $1 }' | sort -u
}

find_petsc() {
  choose_petsc
  # Where the optional libraries are looked for. The system's would not suit a conda environment's compiler and MPI.
  system=/usr
  if [ -d "$petsc_prefix/conda-meta" ]; then system=$petsc_prefix; fi
  cc=${MPICC:-$(petsc_variable CC)}
  mpiexec=${MPIEXEC:-$(petsc_variable MPIEXEC)}
  mpiexec=${mpiexec:-mpiexec}
  fc='' no_fortran="this PETSc has no Fortran bindings"
  if [ -f "$petsc_prefix/include/petscksp.mod" ]; then
    fc=$(petsc_variable FC)
    # MPI's wrapper may be installed without the compiler that it calls.
    if ! logged $fc --version >/dev/null; then
      no_fortran="$fc does not run" fc=''
    fi
  fi
  index_bits=32
  if petsc_defines "$petsc_prefix" USE_64BIT_INDICES; then index_bits=64; fi
  petsc_cflags=$(petsc_variable PETSC_CC_INCLUDES)
  petsc_libs="-L$petsc_prefix/lib -Wl,-rpath,$petsc_prefix/lib $(petsc_variable PETSC_LIB_BASIC)"

  # Without a compiler wrapper, MPI is among PETSc's other libraries.
  if ! logged $cc -fPIC -shared -Wl,-z,defs $petsc_cflags "$here/probes/petsc.c" -o "$out/petsc.so" $petsc_libs; then
    petsc_libs="$petsc_libs $(petsc_variable PETSC_EXTERNAL_LIB_BASIC)"
    logged $cc -fPIC -shared -Wl,-z,defs $petsc_cflags "$here/probes/petsc.c" -o "$out/petsc.so" $petsc_libs ||
      stop "$cc cannot build against the PETSc in $petsc_prefix: $(first_error)" \
        "Load the compiler and the MPI that PETSc was built with, or set MPICC. The whole output is in $log."
  fi
  petsc_mpi=$(mpi_libraries "$out/petsc.so")

  logged $cc -E -dM $petsc_cflags "$here/probes/petsc.c" >"$out/macros"
  petsc_version=$(macro PETSC_VERSION_MAJOR).$(macro PETSC_VERSION_MINOR).$(macro PETSC_VERSION_SUBMINOR)
  if [ -n "$(macro OMPI_MAJOR_VERSION)" ]; then
    mpi_name="Open MPI $(macro OMPI_MAJOR_VERSION).$(macro OMPI_MINOR_VERSION)"
  elif [ -n "$(macro MPICH_VERSION)" ]; then
    mpi_name="MPICH $(macro MPICH_VERSION)"
  elif petsc_defines "$petsc_prefix" HAVE_MPIUNI; then
    stop "the PETSc in $petsc_prefix was built without MPI." "Set PETSC_DIR to one that has it."
  else
    mpi_name="unknown"
  fi
}

macro() {
  sed -n "s/^#define $1 //p" "$out/macros" | tr -d '"'
}

# The first complaint of the last logged command.
first_error() {
  awk '/^\+ / { text = "" } !/^\+ / && text == "" && /rror|undefined|cannot find|not found|relocation/ { text = $0 } END { print text }' "$log" |
    sed 's/.*error: //; s/^#error //; s/^[^ ]*ld: //; s/"//g'
}
