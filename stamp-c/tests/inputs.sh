#!/bin/bash
# The input files of kmeans, labyrinth and yada: other spellings of them, and broken ones.
source "$(dirname "$0")/common.sh"

samples=$(realpath "$(dirname "$0")/samples")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit

KMEANS="kmeans -m3 -i points.txt"
LABYRINTH="labyrinth -p -i maze.txt"
YADA="yada -a25 -i plate"

# Starts from the samples, and passes FILE through the filter.
rewrite() {
    cp "$samples"/* .
    "${@:2}" <"$samples/$1" >"$1"
}

crlf() { sed 's/$/\r/'; }
carriage_returns() { tr '\n' '\r'; }
byte_order_mark() { printf '\xef\xbb\xbf'; cat; }
blank_lines() { echo; sed 's/$/\n \n/'; }
tabs() { sed 's/  */\t/g; s/$/\t/'; }
comments() { sed 's/$/ # note/'; }
no_final_newline() { head -c -1; }
utf16() { printf '\xff\xfe'; crlf | iconv -t UTF-16LE; }

findings() { grep -vi 'time' <<<"$output"; }

same_in_every_spelling() {
    local file=$1 command=$2 spelling reference
    rewrite "$file" cat
    passes $command
    reference=$(findings)
    for spelling in crlf carriage_returns byte_order_mark blank_lines tabs comments \
        no_final_newline utf16; do
        rewrite "$file" "$spelling"
        passes $command
        [ "$(findings)" = "$reference" ] || fail "$file gives another result with $spelling"
    done
}

same_in_every_spelling points.txt "$KMEANS"
for separator in ',' ', ' ' , '; do
    rewrite points.txt cat
    passes $KMEANS
    reference=$(findings)
    rewrite points.txt sed -E "s/^ +//; s/ +/$separator/g"
    passes $KMEANS
    [ "$(findings)" = "$reference" ] || fail "'$separator' between fields gives other centres"
done
same_in_every_spelling maze.txt "$LABYRINTH"
for suffix in node ele poly; do
    same_in_every_spelling "plate.$suffix" "$YADA"
done

# broken COMMAND FILE SED_SCRIPT MESSAGE
broken() {
    rewrite "$2" sed "$3"
    refuses "$2:$4" $1
}

broken "$KMEANS" points.txt 'd' "1: the file ends where the first point"
broken "$KMEANS" points.txt '12s/ [^ ]*$//' "12: 1 coordinates, but the first point has 2"
broken "$KMEANS" points.txt '3s/\./,/' "3: commas separate only some coordinates"
broken "$KMEANS" points.txt 's/.*/1 0,5 0,25/' "1: commas separate only some coordinates"
broken "$KMEANS" points.txt '2s/.*/2,0.5,,0.25/' "2: a coordinate is missing before a comma"
broken "$KMEANS" points.txt '2s/.*/2 0.5;0.25/' "2: a coordinate must be a number"
broken "$KMEANS" points.txt 's/.*/0.5 0.25/' "1: the first column must be the point's number"
broken "$KMEANS" points.txt '4s/[^ ]*$/nan/' "4: a coordinate must be from"
broken "$KMEANS" points.txt '5s/[^ ]*$/1e39/' "5: a coordinate must be from"
broken "$KMEANS" points.txt '6s/ /\x00/' "6: a zero byte"

broken "$LABYRINTH" maze.txt '2d' "2: the size, 'd X Y Z', must come first"
broken "$LABYRINTH" maze.txt '2s/.*/d 99999 99999 99999/' "2: 99999 x 99999 x 99999 is too large"
broken "$LABYRINTH" maze.txt '2s/.*/d 99999999999999999999 1 1/' "2: the width must be from 1"
broken "$LABYRINTH" maze.txt '3,$d' "2: the file ends where a path"
broken "$LABYRINTH" maze.txt '9s/.*/p 1 2 0 3/' "9: the line ends where y should follow"
broken "$LABYRINTH" maze.txt '9s/.*/p 1 2 0 24 2 0/' "9: x must be from 0 to 23, not 24"
broken "$LABYRINTH" maze.txt '9s/.*/p 5 5 1 5 5 1/' "9: the path ends where it starts"
broken "$LABYRINTH" maze.txt '9s/.*/p 1 0 0 5 5 1/' "9: (1, 0, 0) is both a wall and"
broken "$LABYRINTH" maze.txt '9s/p/q/' "9: a line must start with 'p' or 'w'"
broken "$LABYRINTH" maze.txt '9s/$/ 7/' "9: unexpected '7'"

broken "$YADA" plate.node '6,$d' "5: the file ends where another point"
broken "$YADA" plate.node '2s/^9/2000000000/' "2: the number of points is 2000000000, but"
broken "$YADA" plate.node '4s/^2/3/' "4: point 2 is due, not 3"
broken "$YADA" plate.node '2s/^9/8/' "11: more lines than the 8 points"
broken "$YADA" plate.ele '2s/.*/1 1 2 10/' "2: a point's number must be from 1 to 9, not 10"
broken "$YADA" plate.ele '2s/.*/1 1 2 2/' "2: the triangle has no area"
broken "$YADA" plate.ele '3s/.*/2 1 2 6/' "3: the triangle overlaps an earlier one"
broken "$YADA" plate.poly '3s/.*/1 1 3/' "3: the segment is not a side of any triangle"
broken "$YADA" plate.poly '4,$d' "3: the file ends where another segment"

cp "$samples"/* .
refuses "absent.node: No such file" yada -i absent
refuses ".: Is a directory" labyrinth -i .
refuses "cannot form 13 clusters (-m) from 12 points" kmeans -m13 -i points.txt
expect 0 "0 3.000000 4.000000" kmeans -m1 -z -i points.txt
printf '7 1\n3 2\n' >whole.txt
expect 0 "is taken as the points' numbers" kmeans -m1 -i whole.txt

# The original's answers: its first centres, and its order and shape of routes.
seq 0 999 | cat -n >line.txt
expect 0 $'0 334.000000 \n1 903.000000 \n2 737.500000 \n' kmeans -z -m3 -t1 -i line.txt
printf 'd 4 3 1\np 0 2 0 1 2 0\np 0 0 0 3 2 0\n' >corner.txt
expect 0 $'   0  -1   0\n   1  -1   0\n   1   1   1\n  -1  -1   0\n' labyrinth -p -i corner.txt
passes yada -a30 -i plate -t3

# Two points of one dimension, 1.0 and 3.0, little-endian.
printf '\2\0\0\0\1\0\0\0\0\0\x80\x3f\0\0\x40\x40' >points.bin
expect 0 "0 2.000000" kmeans -b -z -m1 -i points.bin
head -c 14 points.bin >short.bin
refuses "short.bin: byte 14: the file ends" kmeans -b -m1 -i short.bin
refuses "is this a text file?" kmeans -b -m1 -i points.txt
finish
