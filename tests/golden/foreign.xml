<samlp:Response ID="_0c1d2e3f-1111-2222-3333-444455556666" Version="2.0" IssueInstant="2021-03-04T05:06:07.1234567Z" xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol">
  <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sts.example.net/tenant/</Issuer>
  <samlp:Extensions><x:Trace xmlns:x="urn:example" by="jürgen">4711-secret</x:Trace></samlp:Extensions>
  <samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/><samlp:StatusMessage>Welcome, Müller</samlp:StatusMessage></samlp:Status>
  <Assertion ID="_9a8b7c6d-1111-2222-3333-444455556666" IssueInstant="2021-03-04T05:06:07.1234567Z" Version="2.0" xmlns="urn:oasis:names:tc:SAML:2.0:assertion">
    <Issuer>https://sts.example.net/tenant/</Issuer>
    <Subject>
      <!-- jürgen -->
      <NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:WindowsDomainQualifiedName" SPProvidedID="4711-secret"> CONTOSO\jürgen.Müller </NameID>
      <SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><SubjectConfirmationData Address="203.0.113.7" NotOnOrAfter="2021-03-05T05:06:07.1234567Z" Recipient="https://app.internal/saml/acs"/></SubjectConfirmation>
    </Subject>
    <Advice><AssertionIDRef>session-77</AssertionIDRef></Advice>
    <AttributeStatement>
      <Attribute Name="http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress"><AttributeValue>jürgen.Müller@contoso.com</AttributeValue></Attribute>
      <Attribute Name="groups" FriendlyName="Teams"><AttributeValue>Treasury; North</AttributeValue><AttributeValue>Payroll</AttributeValue></Attribute>
      <Attribute Name="title"><AttributeValue/></Attribute>
      <Attribute Name="manager"/>
    </AttributeStatement>
    <AuthnStatement AuthnInstant="2021-03-04T02:06:07.1234567Z" SessionIndex="session-77"><AuthnContext><AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:Password</AuthnContextClassRef></AuthnContext></AuthnStatement>
  </Assertion>
</samlp:Response>
