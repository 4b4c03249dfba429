# shellcheck shell=sh disable=SC2034,SC2086,SC2154
# The part of config/configure that finds the optional real libraries. One that does not fit is left out, with the reason.

# Prints -I for each of the folders that exists.
includes() {
  for folder; do
    if [ -d "$folder" ]; then printf -- '-I%s ' "$folder"; fi
  done
}

# Prints the flags that find the libraries under the prefix $1, when linking and when running.
library_path() {
  for folder in "$1/lib" "$1/lib64"; do
    if [ -d "$folder" ]; then printf -- '-L%s -Wl,-rpath,%s ' "$folder" "$folder"; fi
  done
}

# Each of these sets cflags and libs, for the prefix $dir or else for PETSc's own copy or the system's.
flags_HYPRE() {
  if [ -z "$dir" ] && [ "$scalars" = real ] && petsc_defines "$petsc_prefix" HAVE_HYPRE; then
    cflags="$(petsc_variable HYPRE_INCLUDE) $(includes "$system/include/superlu-dist")"
    libs=$(petsc_variable HYPRE_LIB)
    return
  fi
  if [ -n "$dir" ]; then
    cflags=$(includes "$dir/include/hypre" "$dir/include" "$system/include/superlu-dist")
  else
    cflags=$(includes "$system/include/hypre" "$system/include/superlu-dist")
  fi
  libs=-lHYPRE
  # The symbols of PETSc's own hypre would take the place of a shared one's, so ours must be a hidden static copy.
  if petsc_defines "$petsc_prefix" HAVE_HYPRE; then
    libs="-l:libHYPRE.a $(petsc_variable BLASLAPACK_LIB)"
    need="PETSc contains a $scalars hypre, so a real libHYPRE.a compiled with -fPIC is needed: "
  fi
}

flags_MUMPS() {
  if [ -z "$dir" ] && petsc_defines "$petsc_prefix" HAVE_MUMPS; then
    cflags=$(petsc_variable MUMPS_INCLUDE)
    libs="-ldmumps $(petsc_variable PETSC_EXTERNAL_LIB_BASIC)"
  else
    cflags=$(includes ${dir:+"$dir/include"})
    libs="-ldmumps -lmumps_common"
  fi
}

flags_CHOLMOD() {
  if [ -z "$dir" ] && petsc_defines "$petsc_prefix" HAVE_SUITESPARSE; then
    cflags=$(petsc_variable SUITESPARSE_INCLUDE)
    libs=$(petsc_variable SUITESPARSE_LIB)
  else
    cflags=$(includes "${dir:-$system}/include/suitesparse" ${dir:+"$dir/include"})
    libs=-lcholmod
  fi
}

flags_ZLIB() {
  cflags=$(includes ${dir:+"$dir/include"})
  libs=-lz
}

flags_MATIO() {
  cflags=$(includes ${dir:+"$dir/include"})
  libs=-lmatio
}

# Prints why the probe $1 cannot share a process with PETSc's MPI, or nothing.
mpi_fault() {
  other=$(mpi_libraries "$1" | grep -vxF "${petsc_mpi:-none}" | head -n 1)
  if [ -n "$other" ]; then
    echo "it was built for another MPI ($other) than PETSc's $mpi_name"
    return
  fi
  # A static library names no MPI library, but Open MPI's handles are symbols and the other MPIs' are numbers.
  nm -D --undefined-only "$1" >"$out/symbols"
  case $mpi_name in
  Open*) if grep -q ' MPI_Allreduce' "$out/symbols" && ! grep -q ' ompi_mpi_' "$out/symbols"; then
    echo "it was built for another MPI than PETSc's $mpi_name"
  fi ;;
  esac
}

# Prints why the package $1 will not do with $cflags and $libs, or nothing.
package_fault() {
  probe=$out/$1.so
  if ! logged $cc -fPIC -c $cflags $petsc_cflags "$here/probes/$1.c" -o "$out/probe.o"; then
    first_error | sed 's/: No such file.*/ was not found/'
  elif ! logged $cc -shared -Wl,-z,defs -Wl,--as-needed -Wl,--exclude-libs,ALL "$out/probe.o" -o "$probe" $libs $petsc_libs -lm; then
    first_error | sed "s/.*undefined reference to .ompi_.*/it was built for another MPI (Open MPI) than PETSc's $mpi_name/; s/.*\(undefined reference\)/\1/"
  else
    mpi_fault "$probe"
  fi
}

# Usage: find_package SETTING NAME WHAT-IS-LOST
find_package() {
  eval "wanted=\${$1:-auto} dir=\${$1_DIR:-} given_libs=\${$1_LIBS:-}"
  need=''
  case $wanted in
  no) fault="$1=no" ;;
  auto | yes)
    if [ -n "$dir" ] && [ ! -d "$dir" ]; then stop "$1_DIR=$dir is not a folder." "Set it to the prefix that holds $2's include and lib."; fi
    if [ -n "$dir" ]; then dir=$(cd "$dir" && pwd); fi
    "flags_$1"
    libs="${dir:+$(library_path "$dir")}${given_libs:-$libs}"
    fault=$(package_fault "$(echo "$1" | tr '[:upper:]' '[:lower:]')")
    ;;
  *) stop "$1=$wanted is not understood." "Use $1=auto, yes or no, and $1_DIR for its place." ;;
  esac

  if [ -z "$fault" ]; then
    package_cflags="$package_cflags $cflags" package_libs="$package_libs $libs" have="$have $1"
    line="on${dir:+, in $dir}${need:+, linked hidden beside the $scalars hypre in PETSc}"
  elif [ "$wanted" = yes ]; then
    stop "$2 cannot be used: $need$fault." "Set $1_DIR to one that fits, or $1=no. The whole output is in $log."
  else
    line="off: $need$fault; $3"
  fi
  report=$(printf '%s\n%-8s %s' "$report" "$2" "$line")
}

# The other arithmetics of the MUMPS that find_package has just accepted, which share its flags.
find_complex_mumps() {
  if [ -n "$fault" ]; then return; fi
  real_libs=$libs
  libs=$(echo "$real_libs" | sed 's/dmumps/zmumps/g')
  fault=$(package_fault zmumps)
  if [ -n "$fault" ]; then
    report="$report, real only ($fault): the rung direct takes a package of PETSc's"
    return
  fi
  package_libs="$package_libs $libs" have="$have ZMUMPS" report="$report, real and complex"
  libs="$(echo "$real_libs" | sed 's/dmumps/smumps/g') $(echo "$real_libs" | sed 's/dmumps/cmumps/g')"
  fault=$(package_fault smumps)
  if [ -z "$fault" ]; then
    package_libs="$package_libs $libs" have="$have SMUMPS" report="$report, in both precisions"
  else
    report="$report, in doubles only ($fault)"
  fi
}
