"""The loop: take a report, close a period, plan, derive actions."""
