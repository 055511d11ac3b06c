package query

import "unsafe"

const (
	pageBits = 10
	pageSize = 1 << pageBits
)

// paged holds one T for each group. It grows without copying: a slice that
// doubled its way to a million groups would take up to four times their memory.
type paged[T any] struct{ pages []*[pageSize]T }

func (p *paged[T]) at(group int32) *T { return &p.pages[group>>pageBits][group&(pageSize-1)] }

// grow makes room for n groups, which start out as the zero T.
func (p *paged[T]) grow(n int) {
	for p.room() < n {
		p.pages = append(p.pages, new([pageSize]T))
	}
}

func (p *paged[T]) room() int { return len(p.pages) * pageSize }

func (p *paged[T]) size() int {
	var element T
	return p.room() * int(unsafe.Sizeof(element))
}

func (p *paged[T]) gather(groups []int32) []T {
	out := make([]T, len(groups))
	for i, g := range groups {
		out[i] = *p.at(g)
	}
	return out
}

// resize returns n elements of scratch space, with whatever they held before.
func resize[T any](scratch []T, n int) []T {
	if n > cap(scratch) {
		return make([]T, n)
	}
	return scratch[:n]
}
