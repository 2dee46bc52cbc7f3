//! Optimisers, and the sensitivity of an output to its parameters.

pub mod cma_es;
pub mod sobol;
