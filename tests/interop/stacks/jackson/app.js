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
const { clientID, clientSecret } = await connectionAPIController.createSAMLConnection({
  tenant: "example.com",
  product: "app",
  rawMetadata: readFileSync(process.env.IDP_METADATA, "utf8"),
  defaultRedirectUrl: redirect_uri,
  redirectUrl: [redirect_uri],
});

const app = express();
app.use(express.urlencoded(), session({ secret: "only for tests", resave: false, saveUninitialized: false }));
app.get("/metadata", async (_, reply) => reply.type("xml").send(await spConfig.toXMLMetadata()));
app.get("/login", async (request, reply) => {
  request.session.state = randomUUID();
  const query = { response_type: "code", client_id: clientID, redirect_uri, state: request.session.state };
  reply.redirect((await oauthController.authorize(query)).redirect_url);
});
app.post("/api/oauth/saml", async (request, reply) => reply.redirect((await oauthController.samlResponse(request.body)).redirect_url));
app.get("/callback", async (request, reply) => {
  const { code, state } = request.query;
  if (!code || state !== request.session.state) return reply.status(403).type("text").send("Refused");
  const token = await oauthController.token({ grant_type: "authorization_code", client_id: clientID, client_secret: clientSecret, redirect_uri, code });
  request.session.user = (await oauthController.userInfo(token.access_token)).email;
  console.log("session", Date.now(), request.session.user);
  reply.redirect("/");
});
app.get("/", ({ session }, reply) => reply.type("text").send("user" in session ? `Hello ${session.user}` : "Not logged in"));
app.use((error, _request, reply, _next) => reply.status(error.statusCode ?? 500).type("text").send(error.message));
app.listen(process.env.PORT, "127.0.0.1");
