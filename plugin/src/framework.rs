//! Refuses to build the plugin against nice-plug as it is published. `nice-plug.patch` lists the faults that it would have.

/// Generic, so that the assertion is evaluated only when code is generated, and not by `cargo check` or clippy.
fn require<const IS_PATCHED: bool>() {
    const {
        assert!(
            IS_PATCHED,
            "the plugin needs its patched framework: use `cargo xtask bundle`, or `cargo xtask cargo` in place of `cargo`"
        );
    }
}

#[allow(dead_code, unused_imports, reason = "one of the two constants is always unused")]
pub(crate) fn require_patch() {
    const IS_PATCHED: bool = false;
    {
        // The patched crate has a constant of this name, which hides the one above.
        use nice_plug::*;
        require::<IS_PATCHED>();
    }
}
