#!/usr/bin/env bash
# Synthesises digits, trains on them clean, and recognises them in noise: method by method, then one phone number,
# which is also heard under a second voice, on two microphones.
#
#   run.sh [OUT]

set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${1:-exp/demo}"
cd "${1:-exp/demo}"
mkdir -p scores
: >log
trap 'tail -n 5 log >&2' ERR

echo "Synthesising digits in eight voices, and training on the clean speech..."
cepmd prep synth data --task strings 2>>log
mdtrain -S data/train.scp -I data/train.txt -M model 2>>log

echo "Adding the noise of passing traffic, and decoding..."
for snr in clean 10 5 0; do
  cepmd mix -S data/test.scp -I data/test.mlf --noise swell --snr $snr -o noisy/$snr 2>>log
  number=0
  for row in 'plain:--adapt none' 'missing data:--rule soft' 'the default:'; do
    number=$((number + 1))
    # shellcheck disable=SC2086
    mdrecog --model model ${row#*:} -S noisy/$snr/list.scp 2>>log |
      mdscore -I data/test.txt --json --tag "method=${row%:*}" --tag snr=$snr - \
        >scores/$number.$snr.json 2>>log
  done
done

echo
cepmd report scores --title 'Digits in traffic noise' \
  --note 'The speech is synthetic (eSpeak NG). For real speech, see docs/results.md.'

read -r id said < <(awk 'NF > most { most = NF; line = $0 } END { print line }' data/test.txt)
heard() { mdrecog --model model "$@" 2>>log | cut -s -d ' ' -f 2-; }
echo
echo "A phone number, in noise as loud as the voice (play $PWD/noisy/0/$id.wav):"
echo "  It says:             $said"
echo "  A plain HMM hears:   $(heard "noisy/0/$id.wav" --adapt none)"
echo "  cepmd hears:         $(heard "noisy/0/$id.wav")"

python "$recipe/second_voice.py"
cepmd mix "data/wav/$id.wav" --room left.wav --noise talk --noise-room right.wav --snr 0 --hiss 35 -o party 2>>log
cepmd enhance "party/$id.wav" -o party/after.wav 2>>log
echo
echo "The same number on two microphones, under another voice that is as loud (play $PWD/party/$id.wav):"
echo "  From their mean:     $(heard "party/$id.wav" --array mean)"
echo "  cepmd hears:         $(heard "party/$id.wav")"
echo "  One voice, taken out: $PWD/party/after.wav"
