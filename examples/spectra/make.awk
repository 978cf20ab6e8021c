# Writes simulated fluorescence spectra of three compounds: eem/s1.csv to eem/s20.csv, their amounts.csv, and new/u1.csv to new/u3.csv.
# The samples s7 and u3 also have a fourth compound. Each matrix has a ridge of Rayleigh scatter where emission equals excitation.

function peak(x, place, width) { return exp(-0.5 * ((x - place) / width) ^ 2) }

function sample(path, stranger,    c, em, ex, line, value) {
	for (c = 1; c <= 3; c++) amount[c] = 0.1 + uniform()
	amount[4] = stranger
	line = "em/ex"
	for (ex = 240; ex <= 330; ex += 5) line = line "," ex
	print line > path
	for (em = 280; em <= 440; em += 4) {
		line = em
		for (ex = 240; ex <= 330; ex += 5) {
			value = normal() + (600 + 400 * uniform()) * peak(em, ex, 3)
			for (c = 1; c <= 4; c++) value += 100 * amount[c] * peak(em, emission[c], 20) * peak(ex, excitation[c], 14)
			line = line sprintf(",%.1f", value)
		}
		print line > path
	}
	close(path)
}

BEGIN {
	split("325 355 385 410", emission)
	split("262 285 272 305", excitation)
	system("mkdir -p eem new")
	print "sample,compound1,compound2,compound3" > "amounts.csv"
	for (s = 1; s <= 20; s++) {
		sample("eem/s" s ".csv", s == 7 ? 0.4 : 0)
		printf "s%d,%.3f,%.3f,%.3f\n", s, amount[1], amount[2], amount[3] > "amounts.csv"
	}
	for (s = 1; s <= 3; s++) sample("new/u" s ".csv", s == 3 ? 0.2 : 0)
}
