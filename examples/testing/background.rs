//! A login through a server in the background. `sp` starts the example SP, and is its browser.

mod sp;

use samlsim::server::{Config, Server};
use samlsim::{Idp, Org, Policy, SigningAlgorithm, SigningKey, User};

#[test]
fn the_sp_reads_the_team() -> samlsim::Result<()> {
    let mut sp = sp::ExampleSp::reserve();
    let policy = Policy::builder("https://sp.example.com", &sp.url("/acs"))
        .signing_algorithm(SigningAlgorithm::Sha256)
        .attribute("team", "LOWER($User.Department)")
        .build()?;
    let ada = User::new("ada@example.com")?.with_field("Department", "Research");
    let idp = Idp::new(SigningKey::generate(samlsim::now())?, Org::default());
    let config = Config::from_values([policy], [ada]).with_auto_login("ada@example.com");
    let server = Server::start(idp, config)?;

    sp.start(&server.metadata_url());
    assert_eq!(sp.log_in()["attributes"]["team"][0], "research");
    Ok(())
}
