#!/usr/bin/env bash
# Two microphones and four, against a second talker and against a kitchen's noise.
#
#   run.sh --corpus DIR --noises DIR --rooms DIR --speech DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# --rooms has the responses of one room to an array, from three places. --speech is a folder or a list of other people's
# sentences, and --noises has kitchen.wav. With Picovoice's speech-to-intent-benchmark as the corpus, it measures the
# model en, in files and live, and needs 4 GB of disk.
# With AN4, it measures Gaussians and the published rules on spatial masks, and draws a mask.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout == orders || $layout == sphinx ]] || die "this recipe is for the speech-to-intent-benchmark or AN4" 2
[[ $rooms && $speech ]] || die "--rooms and --speech are needed; see --help" 2
kitchen=$(noise_source kitchen) || die "$noises has no kitchen.wav"
choose_rooms
en=(--model en --grammar "$recipe/../coffee/coffee.gram" --format jsonl)

# record LIST MICROPHONES CONDITION FOLDER [OPTION]: the speaker takes the places in turn, and other sounds the rest.
record() {
  local other=()
  case $3 in
    talker_*) other=(--noise "$speech") ;;
    kitchen_*) other=(--noise "$kitchen") ;;
  esac
  [[ $3 == alone ]] || other+=(--snr "${3#*_}" "${room_options[@]/#--room/--noise-room}")
  logged cepmd mix -S "$1" "${room_options[@]}" --microphones "$2" --hiss 35 --loud-frames -o "${@:4}" \
    ${other[@]+"${other[@]}"}
}

# table_row TITLE NAME: its score in each of the conditions.
table_row() {
  local condition
  echo -n "| $1 |"
  for condition in "${conditions[@]}"; do printf ' %.1f |' "$(<"scores/$2-$condition")"; done
  echo
}

# The coffee orders

prepare_orders() {
  logged cepmd prep orders "$corpus" data
  if $quick; then keep_first_orders; fi
}

# understood HYPOTHESES FIELD: of mdscore's line, 3 is the percentage and 5 the count.
understood() {
  logged mdscore --slots -I "data/$split.jsonl" "$1" | awk -F '[=, ]' -v field="$2" '/^UNDERSTOOD/ { print $field }'
}

# record_orders MICROPHONES-CONDITION
record_orders() { record "data/$split.scp" "${1%-*}" "${1#*-}" "data/$1"; }

# record_streams FOLDER: each has 20 orders from one place, under a talker who is as loud and never stops.
record_streams() {
  local part
  rm -rf data/parts && mkdir data/parts
  split -l 20 "data/$split.scp" data/parts/
  sed 's/^{"id": "\([^"]*\)".*/\1 order/' "data/$split.jsonl" >work/transcripts
  for part in data/parts/*; do
    logged cepmd join -S "$part" -I work/transcripts -o "$part.joined" >&2
    echo "${part##*/}=$part.joined/long.wav"
  done >work/streams.scp
  record work/streams.scp 4 talker_0 "data/$1"
}

recordings() {
  local set
  for set in "${sets[@]}"; do step record_orders "$set"; done
  step record_streams streams
}

# orders_in WAY-MICROPHONES-CONDITION
orders_in() {
  logged mdrecog "${en[@]}" --no-reject --array "${1%%-*}" -S "data/${1#*-}/list.scp" >"work/$1"
  understood "work/$1" 3 >"scores/$1"
}

files() {
  local way set
  for way in auto mean; do
    for set in "${sets[@]}"; do step orders_in "$way-$set"; done
  done
}

# listen_to STREAM
listen_to() {
  logged mdrecog "${en[@]}" --live "data/streams/$1.wav" | by_order "data/parts/$1.joined/cuts.scp" >"work/live-$1"
}

# Only the first sentence during an order can be right.
live() {
  local part
  for part in data/parts/*.joined; do step listen_to "$(basename "$part" .joined)"; done
  cat work/live-* >work/sentences
  awk -F '"id": ' '{ split($2, id, ",") } id[1] != "\"nobody\"" && !seen[id[1]]++' work/sentences >work/hypotheses
  echo "$(understood work/hypotheses 5) $(wc -l <work/sentences) $(wc -l <"data/$split.scp")" >scores/live
}

# by_order CUTS: gives each line of --live the id of the order that was under way in its middle, or else "nobody".
by_order() {
  awk 'NR == FNR { n = split($0, cut, /[][=,]/); name[NR] = cut[1]; from[NR] = cut[n - 2]; to[NR] = cut[n - 1]; next }
    {
      match($0, /_[0-9.]+-[0-9.]+"/)
      split(substr($0, RSTART + 1, RLENGTH - 2), times, "-")
      middle = 16000 * (times[1] + times[2]) / 2; id = "nobody"
      for (i in name) if (from[i] <= middle && middle <= to[i]) id = name[i]
      sub(/"id": "[^"]*"/, "\"id\": \"" id "\""); print
    }' "$1" -
}

order_tables() {
  echo "| Orders understood, of the $(wc -l <"data/$split.scp") for $split | Talker, 5 dB | 0 dB | Kitchen, 5 dB | Alone |"
  echo '|---|---:|---:|---:|---:|'
  table_row 'Two microphones: their mean' mean-2
  table_row 'The default' auto-2
  table_row 'Four: their mean' mean-4
  table_row 'The default' auto-4
  awk '{ printf "\nLive, with four and a talker as loud: %.1f%% understood, and %.1f wrong sentences for 100 orders.\n",
    100 * $1 / $3, 100 * ($2 - $1) / $3 }' scores/live
} >results.md

# AN4

train() {
  logged mdtrain -S data/train.scp -I data/train.txt -M models/cepstra
  logged mdtrain -S data/train.scp -I data/train.txt -M models/bank --set TARGETKIND=FBANK_D
}

# words_in CONDITION
words_in() {
  local name options
  record "data/$split.scp" 4 "$1" "data/$1" --keep-noise
  while read -r name options; do
    # shellcheck disable=SC2086
    accuracy "data/$split.txt" -S "data/$1/list.scp" --model models/$options >"scores/$name-$1"
  done <<ROWS
mean cepstra --array mean
auto cepstra
masks cepstra --enhance masks --mask-method spatial-soft
cepstra cepstra --array mean --adapt none
soft cepstra --adapt none --rule soft --mask-method spatial-soft
bank bank --array mean --adapt none
bounded bank --adapt none --rule bounded --mask-method spatial-soft
oracle bank --adapt none --rule bounded --mask-method oracle-soft
impute bank --adapt none --rule impute --mask-method spatial
ROWS
}

words() {
  local condition
  for condition in "${conditions[@]}"; do step words_in "$condition"; done
}

word_tables() {
  echo "| Word accuracy on the $split speakers, from four microphones | Talker, 5 dB | Kitchen, 5 dB | Alone |"
  echo '|---|---:|---:|---:|'
  table_row 'Cepstra, the default' auto
  table_row 'With --array mean' mean
  table_row "The mean, with spatial masks in the learned one's place" masks
  table_row 'The mean, with no mask and no adaptation' cepstra
  table_row 'The soft rule, on spatial masks' soft
  table_row 'Filter bank, the mean, no adaptation' bank
  table_row 'Bounded marginalisation, on spatial masks' bounded
  table_row 'The same, on oracle masks' oracle
  table_row 'Imputation, on spatial masks' impute
} >results.md

picture() {
  local id
  id=$(awk 'NF > most { most = NF; id = $1 } END { print id }' "data/$split.txt")
  logged mdmask --method spatial-soft --set TARGETKIND=FBANK --set NUMCHANS=40 "data/talker_5/$id.wav" -o work/mask.h5
  logged cepmd show work/mask.h5 --id "$id" --audio "data/talker_5/$id.wav" -o results.png
}

if [[ $layout == orders ]]; then
  conditions=(talker_5 talker_0 kitchen_5 alone)
  sets=("${conditions[@]/#/2-}" "${conditions[@]/#/4-}")
  stage prepare_orders
  stage recordings
  stage files
  stage live
  stage order_tables
else
  conditions=(talker_5 kitchen_5 alone)
  stage prepare_speakers
  stage train
  stage words
  stage word_tables
  stage picture
fi
cat results.md
