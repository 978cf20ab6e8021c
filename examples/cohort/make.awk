# Writes simulated counts of 40 taxa in 80 subjects at 5 visits to counts.csv, and each subject's diet and age to subjects.csv.
# One pattern of taxa goes with the diet and fades, and another grows and goes with nothing. The last 8 taxa are rare, and a fifth of the visits are missed.

BEGIN {
	for (t = 1; t <= 40; t++) {
		base[t] = t > 32 ? -6 : 0.7 * normal()
		first[t] = normal()
		second[t] = normal()
	}
	print "subject,diet,age" > "subjects.csv"
	print "subject,taxon,visit,count" > "counts.csv"
	for (s = 1; s <= 80; s++) {
		plants = uniform() < 0.5
		printf "p%d,%s,%d\n", s, plants ? "plants" : "mixed", 20 + 50 * uniform() > "subjects.csv"
		a = plants + 0.4 * normal()
		b = 0.5 * normal()
		for (visit = 1; visit <= 5; visit++) {
			if (visit > 1 && uniform() < 0.25) continue
			depth = 4 + 0.5 * normal()
			for (t = 1; t <= 40; t++) {
				count = int(exp(depth + base[t] + a * first[t] / visit + b * second[t] * visit / 5 + 0.5 * normal()))
				if (count > 0) printf "p%d,taxon%d,%d,%d\n", s, t, visit, count > "counts.csv"
			}
		}
	}
}
