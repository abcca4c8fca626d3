#!/bin/bash
#SBATCH --cpus-per-task=1 --mem=2G
# One task of an array: replays the bag on its line of a list, into summaries/. See docs/fleet.md.
#     sbatch --wait --array=1-$(wc -l < bags.txt) fleet.sbatch bags.txt params.yaml
# Another batch system needs only its own name for the task's number.
set -euo pipefail

bag=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$1")
name=summaries/of_${bag//\//_}
mkdir -p summaries
if ! rolf replay "$bag" --params "$2" --json "$name.json" --report "$name.html" 2> "$name.log"; then
  tail -n 1 "$name.log" > "$name.json" # so that the bag gets a row with the cause, and no old summary stands for it
  exit 1
fi
