// A service provider on node-saml, with the same options and routes as the Python ones.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { SAML } from "@node-saml/node-saml";

/** @typedef {import("@node-saml/node-saml").Profile} Profile */
/** @typedef {{query: string, parameters: Record<string, string>, cookie: string}} Request */
/** @typedef {[status: number, headers: Record<string, string>, body?: string]} Reply */

const { values: options } = parseArgs({
  options: {
    "idp-metadata": { type: "string" },
    port: { type: "string" },
    binding: { type: "string", default: "redirect" },
    "sign-requests": { type: "boolean" },
  },
});
const url = `http://127.0.0.1:${options.port}`;
const metadata = readFileSync(options["idp-metadata"], "utf8");
/** @type {(name: string) => string} */
const key = (name) => readFileSync(new URL(`../../../keys/${name}`, import.meta.url), "utf8");
/** @type {(service: string, binding: string) => string} */
const endpoint = (service, binding) =>
  metadata.match(new RegExp(`${service} Binding="[^"]*${binding}" Location="([^"]*)"`, "i"))[1];

const saml = new SAML({
  issuer: "https://sp.example.com",
  callbackUrl: `${url}/acs`,
  logoutCallbackUrl: `${url}/slo`,
  idpIssuer: metadata.match(/entityID="([^"]*)"/)[1],
  idpCert: metadata.match(/X509Certificate>([^<]*)</)[1],
  entryPoint: endpoint("SingleSignOnService", options.binding),
  logoutUrl: endpoint("SingleLogoutService", "redirect"),
  wantAuthnResponseSigned: true,
  wantAssertionsSigned: true,
  validateInResponseTo: "ifPresent",
  identifierFormat: null,
  decryptionPvk: key("sp.key"),
  skipRequestCompression: options.binding === "post",
  ...(options["sign-requests"] && { privateKey: key("sp.key"), signatureAlgorithm: "sha256" }),
});
// The Redirect binding always deflates, whatever the login binding is.
const logout = new SAML({ ...saml.options, skipRequestCompression: false });

/** @type {Map<string, Profile & {relayState?: string}>} */
const sessions = new Map();

/** @type {Record<string, (request: Request) => Promise<Reply>>} */
const routes = {
  "/metadata": async () => [200, {}, saml.generateServiceProviderMetadata(key("sp.crt"), key("sp.crt"))],
  "/login": async ({ parameters }) =>
    options.binding === "post"
      ? [200, { "Content-Type": "text/html" }, await saml.getAuthorizeFormAsync(parameters.next ?? "/")]
      : [302, { Location: await saml.getAuthorizeUrlAsync(parameters.next ?? "/", undefined, {}) }],
  "/acs": async ({ parameters }) => {
    const { profile } = await saml.validatePostResponseAsync(parameters);
    const cookie = randomUUID();
    sessions.set(cookie, { ...profile, nameID: profile.nameID, relayState: parameters.RelayState });
    return [302, { Location: "/", "Set-Cookie": `sp_session=${cookie}; Path=/; HttpOnly` }];
  },
  "/me": async ({ cookie }) => {
    const profile = sessions.get(cookie);
    if (!profile) return [401, {}, "{}"];
    const attributes = Object.entries(profile.attributes ?? {}).map(([name, value]) => [name, [value].flat()]);
    const login = {
      name_id: profile.nameID,
      name_id_format: profile.nameIDFormat,
      session_index: profile.sessionIndex,
      attributes: Object.fromEntries(attributes),
      relay_state: profile.relayState,
    };
    return [200, { "Content-Type": "application/json" }, JSON.stringify(login)];
  },
  "/logout": async ({ cookie }) => [302, { Location: await logout.getLogoutUrlAsync(sessions.get(cookie), "/", {}) }],
  "/slo": async ({ query, parameters, cookie }) => {
    if (query && !parameters.Signature) throw new Error("the message is unsigned");
    const { profile } = query
      ? await logout.validateRedirectAsync(parameters, query)
      : await logout.validatePostRequestAsync(parameters);
    if (!profile) {
      sessions.delete(cookie);
      return [302, { Location: "/" }];
    }
    for (const [id, session] of sessions) {
      if (session.nameID === profile.nameID && session.sessionIndex === profile.sessionIndex) sessions.delete(id);
    }
    return [302, { Location: await logout.getLogoutResponseUrlAsync(profile, parameters.RelayState, {}, true) }];
  },
};

createServer(async (request, response) => {
  const [path, query = ""] = request.url.split("?");
  const parameters = Object.fromEntries(new URLSearchParams((await text(request)) || query));
  const cookie = request.headers.cookie?.match(/sp_session=([^;]*)/)?.[1] ?? "";
  const route = routes[path] ?? (async () => [200, {}, "home"]);
  const [status, headers, body] = await route({ query, parameters, cookie }).catch((reason) => {
    console.error(`refused: ${reason.message}`);
    return [403, { "Content-Type": "text/plain" }, reason.message];
  });
  response.writeHead(status, headers).end(body);
}).listen(Number(options.port), "127.0.0.1");
