// The same job with samlify: a login response with the assertion and the message both signed.
// Usage: node peer_samlify.js COUNT. Run from the project's root.
const { readFileSync } = require("node:fs");
const samlify = require("samlify");

const Binding = samlify.Constants.namespace.binding.post;
const idp = samlify.IdentityProvider({
  entityID: "https://example.my.salesforce.com",
  privateKey: readFileSync("keys/idp.key"),
  signingCert: readFileSync("keys/idp.crt"),
  singleSignOnService: [{ Binding, Location: "https://example.my.salesforce.com/sso" }],
  singleLogoutService: [{ Binding, Location: "https://example.my.salesforce.com/slo" }],
});
const sp = samlify.ServiceProvider({
  entityID: "https://sp.example.com",
  wantAssertionsSigned: true,
  wantMessageSigned: true,
  assertionConsumerService: [{ Binding, Location: "https://sp.example.com/saml/acs" }],
});

/** @param {number} count */
async function respond(count) {
  for (let number = 0; number < count; number++) {
    const request = { extract: { request: { id: "_request1" } } };
    console.log((await idp.createLoginResponse(sp, request, "post", { email: `user${number}@example.com` })).context);
  }
}

respond(Number(process.argv[2]));
