#!/usr/bin/env bash
# Lists the speech that en was trained on, as a Kaldi data directory for run.sh.
#
#   corpus.sh LIBRISPEECH ARCTIC KATHLEEN SPEECHOCEAN OUT
#
# The first four are the folders that docs/english.md names. OUT/train is for the classifier. OUT/held has the speakers
# who are left out of it, from whom the confidence of a word is learned. synthesise.py then adds to both.

# shellcheck source=recipes/lib.sh
. "$(dirname "$0")/../lib.sh"
[[ ${1-} != --help ]] || { usage && exit; }
(($# == 5)) || die 'five folders are needed; see --help' 2
libri=$(cd "$1" && pwd) arctic=$(cd "$2" && pwd) kathleen=$(cd "$3" && pwd) ocean=$(cd "$4" && pwd) out=$5
export LC_ALL=C

# Each prints lines of SET, ID, PATH and WORDS, parted by tabs.
librispeech() {
  awk '{
    id = $1; $1 = ""; folder = FILENAME; sub("/[^/]*$", "", folder)
    print (id ~ /^(19|84|174|251|669|1988|2035|2428|7312)-/ ? "held" : "train") "\tlibri-" id "\t" folder "/" id ".flac\t" $0
  }' "$libri"/*/*/*/*.trans.txt
}

# The three voices read the same sentences, so a third of them are held out.
prompts() {
  local number=0 voice
  for voice in "$arctic/bdl" "$arctic/slt" "$kathleen/data"; do
    number=$((number + 1))
    printf '%s\n' "$voice"/*.wav | awk -v number=$number '
      NR == FNR { split($0, parts, "\""); said[$2] = parts[2]; next }
      { id = $0; sub(".*/", "", id); id = substr(id, 1, 12) }
      seen[id]++ { next }
      { set = count++ % 3 == 2 ? "held" : "train" }
      said[id] !~ /[0-9]/ { print set "\tvoice" number "-" id "\t" $0 "\t" said[id] }
    ' "$kathleen/cmuarctic.data" -
  done
}

speechocean() {
  local held
  held=$(cut -c2-5 "$ocean"/{train,test}/text | sort -u | awk 'NR % 25 == 13' | paste -sd'|' -)
  awk -v ocean="$ocean" -v held="^.($held)" '{
    id = $1; $1 = ""
    print (id ~ held ? "held" : "train") "\tocean-" id "\t" ocean "/WAVE/SPEAKER" substr(id, 2, 4) "/" id ".WAV\t" $0
  }' "$ocean"/{train,test}/text
}

mkdir -p "$out"/{train,held}
{ librispeech && prompts && speechocean; } | awk -F '\t' -v out="$out" '{
  words = tolower($4); gsub(/[^a-z\047]+/, " ", words)
  print $2, $3 >(out "/" $1 "/wav.scp"); print $2, words >(out "/" $1 "/text")
}'
wc -l "$out"/*/text
