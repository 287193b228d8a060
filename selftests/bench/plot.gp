# SPDX-License-Identifier: GPL-2.0
# Draws plot.tsv (row, unit, cmsched's figure, the best peer's, its name) as comparison.svg.
set datafile separator "\t"
stats "plot.tsv" using 3 nooutput
rows = STATS_records
set terminal svg size 900, 60 + 170 * ((rows + 2) / 3) font "sans,11" background "white" noenhanced
set output "comparison.svg"
set multiplot layout (rows + 2) / 3, 3 title "cmsched and the best in-tree scheduler, on the model disk"
set style fill solid noborder
set border 1
set boxwidth 0.6
set xrange [-0.6:1.6]
set xtics scale 0
unset ytics
unset key
do for [i = 0:rows - 1] {
	set yrange [*:*]
	stats [*:*] "plot.tsv" every ::i::i \
		using (heading = strcol(1) . ": " . strcol(2), top = $3 > $4 ? $3 : $4) nooutput
	set title heading
	set yrange [0:top * 1.25]
	plot "plot.tsv" every ::i::i using (0):3:xtic("cmsched") with boxes linecolor "#1b6ca8", \
	     "" every ::i::i using (1):4:xtic(5) with boxes linecolor "#a0a0a0", \
	     "" every ::i::i using (0):3:3 with labels offset 0, 0.7, \
	     "" every ::i::i using (1):4:4 with labels offset 0, 0.7
}
unset multiplot
