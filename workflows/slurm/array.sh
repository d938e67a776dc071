#!/usr/bin/env bash
# One Slurm array task a chromosome, then a job that gathers them into PREFIX.
#
#     workflows/slurm/array.sh INPUT PREFIX [options of `bandclust ld` or `bandclust hic`]
#
# CPUS sets the cores of a task, CUT the options of the gathered cut, and INFO any --band,
# --resolution or --bins that the memory estimate should know. Prints the id of the last job.
set -euo pipefail

if [ "${1:-}" = --task ]; then
    prefix=$3
    command=$(<"$prefix.parts/command")
    chrom=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$prefix.parts/chromosomes")
    exec bandclust "$command" "$2" --region="$chrom" --allow-empty -v \
        -o "$prefix.parts/$SLURM_ARRAY_TASK_ID" "${@:4}"
fi

input=$1 prefix=$2
mkdir -p "$prefix.parts"
# shellcheck disable=SC2086
memory=$(bandclust info "$input" ${INFO:-} --json | python3 -c '
import json, pathlib, sys
info, folder = json.load(sys.stdin), pathlib.Path(sys.argv[1])
(folder / "command").write_text(info["command"])
(folder / "chromosomes").write_text("".join(c["chrom"] + "\n" for c in info["chromosomes"]))
print(round(1.3 * max(c["memory_mb"] for c in info["chromosomes"])))' "$prefix.parts")
count=$(($(wc -l <"$prefix.parts/chromosomes")))

array=$(sbatch --parsable --array="1-$count" --cpus-per-task="${CPUS:-4}" --mem="${memory}M" \
    --output="$prefix.parts/%a.log" "$0" --task "$input" "$prefix" "${@:3}")

parts=()
for ((task = 1; task <= count; task++)); do parts+=("$prefix.parts/$task"); done
sbatch --parsable --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --mem="${memory}M" \
    --output="$prefix.parts/gather.log" \
    --wrap="bandclust cut $(printf '%q ' "${parts[@]}" --gather -o "$prefix") ${CUT:-}"
