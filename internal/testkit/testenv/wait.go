package testenv

import "time"

// Eventually polls condition, and reports whether it held before timeout ran out.
func Eventually(timeout time.Duration, condition func() bool) bool {
	for giveUp := time.Now().Add(timeout); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(giveUp) {
			return false
		}
	}
	return true
}
