package auth

import (
	"sync"

	"golang.org/x/time/rate"
)

const maxBuckets = 1 << 16

// Limiter keeps a token bucket for each key, in bounded memory. Its zero value is ready.
type Limiter struct {
	mu      sync.Mutex
	buckets map[string]*rate.Limiter
}

// Bucket returns a key's bucket, which starts full.
func (l *Limiter) Bucket(key string, perSecond float64, burst int) *rate.Limiter {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, ok := l.buckets[key]
	if !ok {
		if l.buckets == nil || len(l.buckets) >= maxBuckets {
			l.buckets = map[string]*rate.Limiter{}
		}
		bucket = rate.NewLimiter(rate.Limit(perSecond), burst)
		l.buckets[key] = bucket
	}
	return bucket
}
