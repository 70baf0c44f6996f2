#!/usr/bin/env bash
# The model en on a vocabulary that it was not trained for: clean, at 5 dB and in rooms; and on commands, rejection.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--rooms DIR] [--split dev|test] [--stage N] [--quick]
#
# The corpus is Speech Commands, whose grammar is one word, or AN4, whose grammar is a loop. Its training part gives
# only the vocabulary. The noises are those of the recipe `speakers`. It needs the extra `encoder`.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn
default=(--model en --grammar data/words.gram)
en=("${default[@]}" --no-reject)

grammar_and_noise() {
  local words
  words=$(cut -d' ' -f2- data/train.txt | tr ' ' '\n' | sort -u | paste -sd'|' -)
  echo "#JSGF V1.0; grammar words; public <words> = ($words)$([[ $layout == commands ]] || echo +);" >data/words.gram
  logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr 5 -o data/5
  choose_rooms
  logged cepmd mix -S "data/$split.scp" "${room_options[@]}" -o data/rooms
}

measure() {
  local truth=data/$split.txt
  {
    echo "| On the $split speakers | Percent |"
    echo '|---|---:|'
    echo "| Clean | $(accuracy "$truth" "${en[@]}" -S "data/$split.scp") |"
    echo "| At 5 dB (${noise_names[*]}) | $(accuracy "$truth" "${en[@]}" -S data/5/list.scp) |"
    echo "| In the rooms | $(accuracy "$truth" "${en[@]}" -S data/rooms/list.scp) |"
    if [[ -f data/unknown_$split.scp ]]; then
      echo "| Right with rejection | $(accuracy "$truth" "${default[@]}" -S "data/$split.scp") |"
      echo "| Other words rejected | $(share_empty "${default[@]}" -S "data/unknown_$split.scp") |"
    fi
  } >results.md
}

stage prepare_speakers
stage grammar_and_noise
stage measure
cat results.md
