// Express, express-session and passport-saml, with their defaults.
import { readFileSync } from "node:fs";
import { Strategy } from "@node-saml/passport-saml";
import express from "express";
import session from "express-session";
import passport from "passport";

const url = `http://127.0.0.1:${process.env.PORT}`;
const metadata = readFileSync(process.env.IDP_METADATA, "utf8");
const strategy = new Strategy(
  {
    issuer: url,
    callbackUrl: `${url}/login/callback`,
    entryPoint: metadata.match(/Location="([^"]*HttpRedirect)"/)[1],
    idpCert: metadata.match(/X509Certificate>([^<]*)/)[1],
    ...JSON.parse(process.env.SETTINGS ?? "{}"),
  },
  (profile, done) => done(null, { name: profile.nameID }),
);
passport.use(strategy);
passport.serializeUser((user, done) => done(null, user));
passport.deserializeUser((user, done) => done(null, user));

const app = express();
app.use(express.urlencoded(), session({ secret: "only for tests", resave: false, saveUninitialized: false }), passport.session());
app.get("/metadata", (_, reply) => reply.type("xml").send(strategy.generateServiceProviderMetadata(null)));
app.get("/login", passport.authenticate("saml"));
app.post("/login/callback", passport.authenticate("saml", { successRedirect: "/" }));
app.get("/", async ({ user }, reply) => {
  await new Promise((resume) => setTimeout(resume, 3));
  if (user) console.log("seen", Date.now(), user.name);
  reply.type("text").send(user ? `Hello ${user.name}` : "Not logged in");
});
app.listen(process.env.PORT, "127.0.0.1");
