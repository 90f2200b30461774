"""The data, residuals and solvers that several flows share."""
