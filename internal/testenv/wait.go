package testenv

import "time"

// Eventually polls condition, and reports whether it held before patience ran out.
func Eventually(patience time.Duration, condition func() bool) bool {
	for giveUp := time.Now().Add(patience); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(giveUp) {
			return false
		}
	}
	return true
}
