// Package alerts tests the ways to a person: the Prometheus rules in configs/prometheus, webhooks and Alertmanager.
package alerts
