# Sinatra and OmniAuth SAML, with their defaults.
require "json"
require "omniauth-saml"
require "sinatra"

set bind: "127.0.0.1", port: ENV.fetch("PORT"), environment: :production
enable :sessions

idp = OneLogin::RubySaml::IdpMetadataParser.new.parse_to_hash(
  File.read(ENV.fetch("IDP_METADATA")), sso_binding: ["urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect"]
)
own = JSON.parse(ENV.fetch("SETTINGS", "{}"), symbolize_names: true)
use OmniAuth::Builder do
  provider :saml, idp.merge(sp_entity_id: "http://127.0.0.1:#{ENV.fetch("PORT")}", **own)
end

get "/" do
  sleep 0.003
  warn "seen #{(Time.now.to_f * 1000).to_i} #{session[:user]}" if session[:user]
  next "Hello #{Rack::Utils.escape_html(session[:user])}" if session[:user]

  token = Rack::Protection::AuthenticityToken.token(session)
  %(<form method="post" action="/auth/saml"><input type="hidden" name="authenticity_token" value="#{token}">
    <button>Sign in with Salesforce</button></form>)
end

post "/auth/saml/callback" do
  session[:user] = request.env["omniauth.auth"].uid
  redirect "/"
end

get("/auth/failure") { [401, "Not logged in"] }
