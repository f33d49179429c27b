// Prints the base64 of a response from samlify as the IdP. The arguments are a folder, an email and a variant.
const { readFileSync } = require("node:fs");
const samlify = require("../stacks/node/node_modules/samlify");

const [folder, email, variant] = process.argv.slice(2);
const isEncrypted = variant === "encrypted";
const endpoint = [{ Binding: samlify.Constants.namespace.binding.redirect, Location: "https://idp.acme.example/sso" }];
const idp = samlify.IdentityProvider({
  entityID: "https://idp.acme.example/samlify",
  privateKey: readFileSync(`${folder}/idp.key`),
  signingCert: readFileSync(`${folder}/idp.crt`),
  isAssertionEncrypted: isEncrypted,
  nameIDFormat: [samlify.Constants.namespace.format.emailAddress],
  singleSignOnService: endpoint,
  singleLogoutService: endpoint,
});
const sp = samlify.ServiceProvider({ metadata: readFileSync(`${folder}/sp.xml`), wantMessageSigned: isEncrypted });
// With no request, samlify writes an empty InResponseTo.
const request = isEncrypted ? { extract: { request: { id: "_request" } } } : {};
idp.createLoginResponse(sp, request, "post", { email }, undefined, true).then((made) => process.stdout.write(made.context));
