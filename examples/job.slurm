#!/bin/sh
#SBATCH --job-name=ttscsp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=00:20:00
#
# Usage: sbatch job.slurm OPTIONS-FILE [more options]
# Without Slurm: LAUNCH='mpiexec -n 2' sh job.slurm job.options
set -eu

# Load the modules of the MPI and the PETSc that ttscsp was built with here, and put ttscsp-solve on the PATH.
export OMP_NUM_THREADS=1

options=${1:?name an options file, such as job.options}
shift
name=ttscsp-${SLURM_JOB_ID:-local}

# The job fails unless the recomputed residual meets -ksp_rtol. The summary says why.
${LAUNCH:-srun} ttscsp-solve -options_file "$options" -x "$name.dat" -json "$name.json" "$@"
