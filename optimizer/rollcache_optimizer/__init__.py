"""Cache placement on arrays: costs, forecasts, policies, solvers and bounds."""
