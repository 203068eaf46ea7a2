# Sourced by the other scripts: moves to a scratch copy of the checkout, removed on exit.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/project"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$scratch/project" -xf -
if [ -d "$checkout/../shared" ]; then ln -s "$checkout/../shared" "$scratch/shared"; fi
cd "$scratch/project"

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }
