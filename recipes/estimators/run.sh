#!/usr/bin/env bash
# Every mask estimator at 5 dB: how well it agrees with the oracle, beside the word accuracy that it gives.
#
#   run.sh --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The corpus is Speech Commands, or AN4 in its Sphinx layout. The utterances take the noises in turn: babble, city,
# waves and fireplace, or with --split dev, cafe, factory and f16. To add your own estimator, write its masks for
# OUT/data/noisy/list.scp to OUT/masks/bank/NAME.h5 or OUT/masks/cepstra/NAME.h5, and run it again with --stage 5.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
choose_noises_in_turn

mix() { logged cepmd mix -S "data/$split.scp" "${noise_options[@]}" --loud-frames --snr 5 --keep-noise -o data/noisy; }

train() { logged mdtrain -S data/train.scp -I data/train.txt -M model; }

# masks DOMAIN/NAME OPTION...
masks() { logged mdmask -C model/config -S data/noisy/list.scp -o "masks/$1.h5" "${@:2}"; }

estimate() {
  local method bank=(--set TARGETKIND=FBANK)
  mkdir -p masks/bank masks/cepstra
  for method in snr snr-soft learned oracle oracle-soft; do
    step masks "bank/$method" "${bank[@]}" --method $method
  done
  step masks bank/snr-soft-track "${bank[@]}" --method snr-soft --set NOISEEST=TRACK
  for method in cepstral cepstral-soft oracle oracle-soft; do step masks "cepstra/$method" --method $method; done
}

noisy_accuracy() { accuracy "data/$split.txt" --model model -S data/noisy/list.scp "$@"; }

# measured DOMAIN NAME OPTION...: a row. The rates are against the binary oracle, and the error against the soft one.
measured() {
  local file=masks/$1/$2.h5 rates error words sound='- | -'
  rates=$(logged mdscore --masks "masks/$1/oracle.h5" "$file" |
    awk 'NR == 2 { printf "%.1f | %.1f | %.1f | %.1f", $(NF - 5), $(NF - 4), $(NF - 3), $(NF - 2) }')
  error=$(logged mdscore --masks "masks/$1/oracle-soft.h5" "$file" | awk 'NR == 2 { printf "%.3f", $NF }')
  words=$(noisy_accuracy --masks "$file" "${@:3}")
  if [[ $1 == bank ]]; then # A mask on cepstra gives no audio.
    logged cepmd enhance -S data/noisy/list.scp --masks "$file" -o work/enhanced
    sound=$(logged mdscore --audio "data/$split.scp" work/enhanced | awk 'NR == 2 { printf "%.1f | %s", $(NF - 1), $NF }')
  fi
  printf '| %s | %s | %s | %s | %.1f |\n' "$2" "$rates" "$error" "$sound" "$words"
}

# table DOMAIN TITLE OPTION...
table() {
  local name
  printf '\n## %s\n\n| Mask | Hits | False alarms | Difference | Accuracy | RMS error | SI-SDR | STOI | Word accuracy |\n' "$2"
  echo '| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |'
  { find "masks/$1" -name '*.h5' ! -name oracle.h5 ! -name oracle-soft.h5 | sort && printf '%s\n' oracle-soft oracle; } |
    while read -r name; do measured "$1" "$(basename "$name" .h5)" "${@:3}"; done
}

tables() {
  local LC_ALL=C plain
  plain=$(noisy_accuracy --adapt vts)
  {
    printf '# Mask estimators\n\nOn the %s speakers, at 5 dB in these noises: %s. ' "$split" "${noise_names[*]}"
    printf 'With no mask, VTS gives a word accuracy of %.1f.\n' "$plain"
    table bank 'On the filter bank, with --enhance masks' --enhance masks
    table cepstra 'On cepstra, with --rule soft' --rule soft
  } >work/results.md
  mv work/results.md results.md
}

stage prepare_speakers
stage mix
stage train
stage estimate
stage tables
rm -r work
cat results.md
say "results.md is in $out"
