// Jackson as a library, with its defaults and no analytics. The app is its OAuth client.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import jackson from "@boxyhq/saml-jackson";
import express from "express";
import session from "express-session";

const url = `http://127.0.0.1:${process.env.PORT}`;
const { connectionAPIController, oauthController, spConfig } = await jackson.controllers({
  externalUrl: url,
  samlPath: "/api/oauth/saml",
  samlAudience: url,
  db: { engine: "mem" },
  noAnalytics: true,
  ...JSON.parse(process.env.SETTINGS ?? "{}"),
});
const redirect_uri = `${url}/callback`;
const connect = (tenant, rawMetadata) =>
  connectionAPIController.createSAMLConnection({ tenant, product: "app", rawMetadata, defaultRedirectUrl: redirect_uri, redirectUrl: [redirect_uri] });
const connections = {
  org: await connect("example.com", readFileSync(process.env.IDP_METADATA_WITH_NEXT_KEY, "utf8")),
  globex: await connect("globex.example", readFileSync(process.env.TENANT_METADATA, "utf8")),
};
// Jackson keeps no accounts. The app's are by the tenant and the ID that Jackson gives.
const accounts = [];

const app = express();
app.use(express.urlencoded(), session({ secret: "only for tests", resave: false, saveUninitialized: false }));
app.get("/metadata", async (_, reply) => reply.type("xml").send(await spConfig.toXMLMetadata()));
app.get("/login", async (request, reply) => {
  const [state, tenant] = [randomUUID(), request.query.tenant ?? "org"];
  request.session.tenants = { ...request.session.tenants, [state]: tenant };
  const query = { response_type: "code", client_id: connections[tenant].clientID, redirect_uri, state };
  reply.redirect((await oauthController.authorize(query)).redirect_url);
});
app.post("/api/oauth/saml", async (request, reply) => reply.redirect((await oauthController.samlResponse(request.body)).redirect_url));
app.get("/callback", async (request, reply) => {
  const { code, state } = request.query;
  const tenant = request.session.tenants?.[state];
  if (!code || !tenant) return reply.status(403).type("text").send("Refused");
  const { clientID, clientSecret } = connections[tenant];
  const token = await oauthController.token({ grant_type: "authorization_code", client_id: clientID, client_secret: clientSecret, redirect_uri, code });
  const { id, email } = await oauthController.userInfo(token.access_token);
  const key = `${tenant} ${id}`;
  request.session.user = { email, account: accounts.indexOf(key) + 1 || accounts.push(key) };
  console.log("session", Date.now(), email);
  reply.redirect("/");
});
app.get("/", async ({ session: { user } }, reply) => {
  await new Promise((resume) => setTimeout(resume, 3));
  if (user) console.log("seen", Date.now(), user.account);
  reply.type("text").send(user ? `Hello ${user.email}, account ${user.account}` : "Not logged in");
});
app.use((error, _request, reply, _next) => reply.status(error.statusCode ?? 500).type("text").send(error.message));
app.listen(process.env.PORT, "127.0.0.1");
