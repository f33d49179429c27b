server:
  address: 127.0.0.1
  port: ${PORT}
logging.level.org.springframework.security.saml2: TRACE
spring.security.saml2.relyingparty.registration.salesforce:
  assertingparty.metadata-uri: file:${IDP_METADATA}
