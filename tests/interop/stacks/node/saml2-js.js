// Express and saml2-js. Against replay the app keeps the Response's ID, since the library gives it no other.
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import express from "express";
import session from "express-session";
import saml2 from "saml2-js";

const url = `http://127.0.0.1:${process.env.PORT}`;
const metadata = readFileSync(process.env.IDP_METADATA, "utf8");
const sp = new saml2.ServiceProvider({
  entity_id: url,
  assert_endpoint: `${url}/assert`,
  private_key: readFileSync(`${process.env.KEYS}/sp.key`, "utf8"),
  certificate: readFileSync(`${process.env.KEYS}/sp.crt`, "utf8"),
  allow_unencrypted_assertion: true,
});
const idp = new saml2.IdentityProvider({
  sso_login_url: metadata.match(/Location="([^"]*HttpRedirect)"/)[1],
  certificates: [metadata.match(/X509Certificate>([^<]*)/)[1]],
});
const usedIds = new Set();

const app = express();
app.use(express.urlencoded(), session({ secret: "only for tests", resave: false, saveUninitialized: true }));
app.get("/metadata", (_, reply) => reply.type("xml").send(sp.create_metadata()));
app.get("/login", (_, reply) => sp.create_login_request_url(idp, {}, (_, address) => reply.redirect(address)));
app.post("/assert", async (request, reply) => {
  const read = promisify(sp.post_assert.bind(sp));
  const response = await read(idp, { request_body: request.body }).catch((error) => console.log(error.message));
  if (!response || usedIds.has(response.response_header.id)) return reply.sendStatus(403);
  usedIds.add(response.response_header.id);
  request.session.name = response.user.name_id;
  console.log("session", Date.now(), request.session.name);
  reply.redirect("/");
});
app.get("/", async ({ session: { name } }, reply) => {
  await new Promise((resume) => setTimeout(resume, 3));
  if (name) console.log("seen", Date.now(), name);
  reply.type("text").send(name ? `Hello ${name}` : "Not logged in");
});
app.listen(process.env.PORT, "127.0.0.1");
