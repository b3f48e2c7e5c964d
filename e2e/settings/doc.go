// Package settings tests that node.yaml and pushed settings take effect.
// Its tests have the build tag field.
package settings
