// Package soak breaks the parts of a fleet while agents work. Every call must succeed unless a fault
// explains its failure, and nothing may be lost, repeated or left behind.
// Its tests have the build tag field.
package soak
