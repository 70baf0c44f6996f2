#!/usr/bin/env bash
# Monophones beside tied triphones, trained on read speech and tested on spoken coffee orders, clean and in noise.
#
#   run.sh --speech DIR --dict FILE --corpus DIR --noises DIR --out DIR [--split dev|test] [--stage N] [--quick]
#
# The speech is a Kaldi data directory or a corpus folder, and the dictionary is English. The corpus is a clone of
# Picovoice's speech-to-intent-benchmark, and its data/noise serves as --noises. Run it again to resume.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
start "$@"
[[ $layout == orders ]] || die "this recipe is for the speech-to-intent-benchmark" 2
[[ $speech && $dict ]] || die "--speech and --dict are needed; see --help" 2
kitchen=$(noise_source kitchen) || die "$noises has no kitchen.wav"
snrs=(clean 6) methods=(default vts soft) size=()
if $quick; then snrs=(6) size=(--mixtures 1 --iterations 1); fi

prepare() {
  local snr
  logged cepmd prep orders "$corpus" data
  if $quick; then keep_first_orders; fi
  for snr in "${snrs[@]}"; do
    logged cepmd mix -S "data/$split.scp" --noise "$kitchen" --peaks --snr "$snr" -o "data/$snr"
  done
}

# model NAME OPTION...
model() { logged mdtrain -S "$speech" -I "$speech" --dict "$dict" --resume -M "models/$1" ${size[@]+"${size[@]}"} "${@:2}"; }

train() {
  step model monophones
  step model triphones --triphones
}

# understand MODEL-METHOD-SNR
understand() {
  local name method snr options=()
  IFS=- read -r name method snr <<<"$1"
  case $method in vts) options=(--adapt vts) ;; soft) options=(--rule soft) ;; esac
  logged mdrecog --model "models/$name" --grammar "$recipe/../coffee/coffee.gram" --format jsonl -S "data/$snr/list.scp" \
    ${options[@]+"${options[@]}"} >work/hypotheses
  logged mdscore --slots -I "data/$split.jsonl" work/hypotheses >"scores/$1"
}

decode() {
  local name method snr
  for name in triphones monophones; do
    for method in "${methods[@]}"; do
      for snr in "${snrs[@]}"; do step understand "$name-$method-$snr"; done
    done
  done
}

tables() {
  local name method snr
  {
    echo "| Orders understood, of the $(wc -l <"data/$split.scp") for $split; SNR in dB |$(printf ' %s |' "${snrs[@]}")"
    echo "|---|$(printf -- '---:|%.0s' "${snrs[@]}")"
    for name in triphones monophones; do
      for method in "${methods[@]}"; do
        echo -n "| $name, $method |"
        for snr in "${snrs[@]}"; do awk -F '[= ]' '$1 == "UNDERSTOOD:" { printf " %.1f |", $3 }' "scores/$name-$method-$snr"; done
        echo
      done
    done
  } >results.md
}

stage prepare
stage train
stage decode
stage tables
cat results.md
