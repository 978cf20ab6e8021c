# Random numbers that are the same under every awk, from the generator of Park and Miller.
BEGIN { state = 20240229 }

function uniform() {
	state = state * 48271 % 2147483647
	return state / 2147483647
}

function normal(    radius) {
	radius = sqrt(-2 * log(uniform()))
	return radius * cos(6.283185307179586 * uniform())
}
