#!/bin/bash
# Solves a model on one node. Near the time limit the job stops, requeues itself, and resumes from its checkpoint.
#
#     sbatch [--ntasks=N --time=T] launch/one-node.sbatch MODEL [ppd solve options]
#
# Submit with `ppd` on the PATH. See docs/clusters.md.
#
#SBATCH --job-name=ppd
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --output=ppd-%j.log
#SBATCH --open-mode=append

set -u
restarts=${SLURM_RESTART_COUNT:-0}

# A requeued job numbers its steps from 0 again, and MPICH names its shared memory after the step: it would trip over
# what a killed run left on the node. So use up the numbers of the earlier runs, which had two steps each.
for ((step = 0; step < 2 * restarts; step++)); do srun --nodes=1 --ntasks=1 --mpi=none true; done

# The warning comes to this shell (B:), so that it can tell the warning from a stop that the user asked for.
warned=false
trap 'warned=true; kill -USR1 $!' USR1

on_all_ranks() {
    # Slurm 22.05 to 23.02 does not pass --cpus-per-task on to srun.
    srun --mpi="${PPD_MPI:-pmi2}" --kill-on-bad-exit=1 ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} "$@" &
    # A trapped signal ends `wait` early.
    while kill -0 $! 2>/dev/null; do wait $!; done
    wait $!
}

# Compiling here keeps it out of ppd's --time-limit. Only a wrong launch ends the job: a solve can do without a cache.
on_all_ranks ppd warm-up
(($? != 2)) || exit 2

code=3
if ! $warned; then
    # The user's options come last, and so win.
    on_all_ranks ppd solve --checkpoint "ppd-$SLURM_JOB_ID.checkpoint" --json "ppd-$SLURM_JOB_ID.json" "$@"
    code=$?
fi

if $warned && ((code != 0 && code != 2 && restarts < ${PPD_MAX_REQUEUES:-10})); then
    echo "ppd: the time limit is near; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
