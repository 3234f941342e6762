//! Gives the Windows program its icon and its version details.

const ICON: &str = "../packaging/unbraid.ico";

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed={ICON}");
    if std::env::var_os("CARGO_CFG_WINDOWS").is_none() {
        return Ok(());
    }
    let mut resource = winresource::WindowsResource::new();
    resource.set_icon(ICON).set("ProductName", "Unbraid").set("FileDescription", "Unbraid").compile()
}
