#!/usr/bin/env bash
# Spoken coffee orders in kitchen noise, with the model en and a grammar, beside PocketSphinx and published figures.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--rooms DIR] [--split dev|test] [--stage N] [--quick]
#
# The corpus is a clone of Picovoice's speech-to-intent-benchmark, and its data/noise serves as --noises. The rooms are the
# impulse responses in --rooms, or else made up. It needs the extra `encoder`. Run it again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout == orders ]] || die "this recipe is for the speech-to-intent-benchmark" 2
kitchen=$(noise_source kitchen) || die "$noises has no kitchen.wav"
snrs=(6 9 12 15 18 21 24)
if $quick; then snrs=(6); fi
conditions=("${snrs[@]}" clean rooms)

prepare() {
  local snr
  logged cepmd prep orders "$corpus" data
  if $quick; then keep_first_orders; fi
  for snr in "${snrs[@]}" clean; do
    logged cepmd mix -S "data/$split.scp" --noise "$kitchen" --peaks --snr "$snr" -o "data/$snr"
  done
  choose_rooms
  logged cepmd mix -S "data/$split.scp" "${room_options[@]}" -o data/rooms
}

# understand NAME-CONDITION COMMAND...: the command prints a line of JSON for each order in the list that it is given.
understand() {
  logged "${@:2}" "data/${1#*-}/list.scp" >work/hypotheses
  logged mdscore --slots -I "data/$split.jsonl" work/hypotheses >"scores/$1"
}

ours() {
  local condition en=(mdrecog --model en --grammar "$recipe/coffee.gram" --format jsonl)
  for condition in "${conditions[@]}"; do step understand "en-$condition" "${en[@]}" --no-reject -S; done
  for condition in 6 clean; do step understand "reject-$condition" "${en[@]}" -S; done
}

# It takes over a second an order, so it gets only the ends of the range.
pocketsphinx() {
  local condition
  for condition in "${snrs[0]}" "${snrs[${#snrs[@]} - 1]}"; do
    step understand "sphinx-$condition" python "$recipe/../../bench/sphinx.py" "$recipe/coffee.gram"
  done
}

# table_row TITLE NAME COUNT
table_row() {
  local condition
  echo -n "| $1 |"
  for condition in "${conditions[@]}"; do
    [[ ! -f scores/$2-$condition ]] || awk -F '[= ]' -v count="$3:" '$1 == count { printf " %.1f", $3 }' "scores/$2-$condition"
    echo -n ' |'
  done
  echo
}

tables() {
  {
    echo "| Orders understood, of the $(wc -l <"data/$split.scp") for $split; SNR in dB |$(printf ' %s |' "${conditions[@]}")"
    echo "|---|$(printf -- '---:|%.0s' "${conditions[@]}")"
    table_row 'cepmd, en, --no-reject' en UNDERSTOOD
    table_row 'The same, strict' en STRICT
    table_row 'With rejection, the default' reject UNDERSTOOD
    table_row 'PocketSphinx, untuned' sphinx UNDERSTOOD
    awk -F, -v snrs=${#snrs[@]} -v all=${#conditions[@]} 'NR > 2 {
      printf "| %s (published, all orders) |", $1
      for (i = 1; i <= all; i++) printf "%s |", i <= snrs ? " " $(i + 1) : ""
      print ""
    }' "$recipe/published.csv"
  } >results.md
}

stage prepare
stage ours
stage pocketsphinx
stage tables
cat results.md
