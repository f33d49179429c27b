<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config" clockSkew="180">
  <OutOfProcess logger="/etc/shibboleth/console.logger"/>
  <InProcess logger="/etc/shibboleth/console.logger"/>
  <UnixListener address="$dir/shibd.sock"/>
  <ApplicationDefaults entityID="https://sp.example.com">
    <Sessions relayState="ss:mem" checkAddress="false" handlerSSL="false" cookieProps="http" redirectLimit="exact">
      <SSO entityID="https://example.my.salesforce.com">SAML2</SSO>
      <Logout>SAML2 Local</Logout>
    </Sessions>
    <MetadataProvider type="XML" validate="true" path="$dir/idp.xml"/>
    <CredentialResolver type="File" key="$dir/sp.key" certificate="$dir/sp.crt"/>
  </ApplicationDefaults>
  <SecurityPolicyProvider type="XML" path="/etc/shibboleth/security-policy.xml"/>
  <ProtocolProvider type="XML" path="/etc/shibboleth/protocols.xml"/>
</SPConfig>
