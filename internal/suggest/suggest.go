// Package suggest finds the name that someone meant to type.
package suggest

import "github.com/agnivade/levenshtein"

// Nearest returns the candidate that is fewest edits from name, or "" if there is none.
func Nearest(name string, candidates []string) string {
	nearest, _ := nearest(name, candidates)
	return nearest
}

// Typo is Nearest, but returns "" unless the two differ by no more than a slip of the fingers.
func Typo(name string, candidates []string) string {
	candidate, edits := nearest(name, candidates)
	if edits > min(len(name)/4, 2) && !transposed(name, candidate) {
		return ""
	}
	return candidate
}

func nearest(name string, candidates []string) (best string, edits int) {
	for i, candidate := range candidates {
		if d := levenshtein.ComputeDistance(name, candidate); i == 0 || d < edits {
			best, edits = candidate, d
		}
	}
	return best, edits
}

// transposed reports whether swapping two neighbouring letters of a gives b.
func transposed(a, b string) bool {
	for i := 1; i < len(a); i++ {
		if a[:i-1]+a[i:i+1]+a[i-1:i]+a[i+1:] == b {
			return true
		}
	}
	return false
}
