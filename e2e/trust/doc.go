// Package trust tests who may do what in a fleet, and what survives a failure.
// Its tests have the build tag field.
package trust
