package links

// Replica returns the URL at which other replicas reach this one. It tells replicas apart, and outlasts a restart.
func (l *Links) Replica() string { return l.ownURL }
