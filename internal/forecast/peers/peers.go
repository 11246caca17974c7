// Package peers predicts a channel from other channels that move with it.
package peers
