#!/usr/bin/env bash
# Runs the recipe of docs/generators.md with the real MadGraph5_aMC@NLO, in a new folder:
#
#     scripts/madgraph_circle.sh FOLDER
#
# It generates top pairs with the prior, reduces from those events, installs the set, and generates with it.
# It then compares MadGraph's own uncertainties for both sets. Nothing is written into LHAPDF's folder.
# It needs smpdf, mg5_aMC and lhapdf-config on the PATH, and NNPDF30_nlo_as_0118 on the search path.
set -euo pipefail
prior=$(smpdf info NNPDF30_nlo_as_0118 --json | python3 -c "import json, sys; print(json.load(sys.stdin)['path'])")
mkdir "$1"
cd "$1"

# MadGraph takes its sets from the first folder with an index, and its IDs from `lhapdf-config --datadir`.
mkdir sets
ln -s "$prior" sets/
cp "$(lhapdf-config --datadir)/pdfsets.index" sets/
export LHAPDF_DATA_PATH=$PWD/sets
cat > sets/lhapdf-config <<EOF
#!/bin/sh
if [ "\$1" = --datadir ]; then echo "$PWD/sets"; else exec "$(command -v lhapdf-config)" "\$@"; fi
EOF
chmod +x sets/lhapdf-config

# The arguments are the run's name, its lhapdf-config, the ID to generate with, and the sets to reweight to.
generate() {
    cat > "$1.mg5" <<EOF
set auto_update 0 --no_save
set automatic_html_opening False --no_save
set lhapdf $2 --no_save
generate p p > t t~
output $1
launch
set nevents 10000
set iseed $3
set pdlabel lhapdf
set lhaid $3
set systematics_arguments ['--mur=1', '--muf=1', '--dyn=-1', '--pdf=$4']
done
EOF
    mg5_aMC "$1.mg5" > "$1.log" 2>&1
    grep -rhE --include="*.log" "^# *(PDF|original cross)" "$1.log" "$1/Events"
}

generate before "$(command -v lhapdf-config)" 260000 errorset
smpdf reduce NNPDF30_nlo_as_0118 before/Events/run_01/unweighted_events.lhe.gz --method balanced --name my_ttbar
smpdf install output/my_ttbar --set-index 8100000
generate after "$PWD/sets/lhapdf-config" 8100000 errorset,260000
