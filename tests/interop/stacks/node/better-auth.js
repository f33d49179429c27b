// better-auth with its SSO plugin and its defaults, on an in-memory database.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { sso } from "@better-auth/sso";
import { betterAuth } from "better-auth";
import { memoryAdapter } from "better-auth/adapters/memory";
import { fromNodeHeaders, toNodeHandler } from "better-auth/node";

const url = `http://127.0.0.1:${process.env.PORT}`;
const metadata = readFileSync(process.env.IDP_METADATA, "utf8");
const samlConfig = {
  issuer: url,
  entryPoint: metadata.match(/Location="([^"]*HttpRedirect)"/)[1],
  idpMetadata: { metadata },
  spMetadata: { entityID: url },
};
const auth = betterAuth({
  baseURL: url,
  secret: "only for tests, and long enough to be taken",
  database: memoryAdapter({ user: [], session: [], account: [], verification: [], ssoProvider: [] }),
  plugins: [sso({ defaultSSO: [{ providerId: "salesforce", domain: "example.com", samlConfig }], saml: JSON.parse(process.env.SETTINGS ?? "{}") })],
});
const handle = toNodeHandler(auth);
createServer(async (request, reply) => {
  const session = request.url.endsWith("/get-session") && (await auth.api.getSession({ headers: fromNodeHeaders(request.headers) }));
  await new Promise((resume) => setTimeout(resume, 3));
  if (session) console.log("seen", Date.now(), session.user.id);
  return request.url.startsWith("/api/auth") ? handle(request, reply) : reply.end("Home");
}).listen(process.env.PORT, "127.0.0.1");
