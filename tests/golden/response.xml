<?xml version="1.0" encoding="UTF-8"?><samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" Destination="https://sp.example.com/saml/acs" ID="_9ae4714a5d9b0240c5bdf828c57c1f491768467600000" InResponseTo="_request1" IssueInstant="2026-01-15T09:00:00.000Z" Version="2.0"><saml:Issuer xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" Format="urn:oasis:names:tc:SAML:2.0:nameid-format:entity">https://example.my.salesforce.com</saml:Issuer><ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#">
<ds:SignedInfo>
<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<ds:Reference URI="#_9ae4714a5d9b0240c5bdf828c57c1f491768467600000">
<ds:Transforms>
<ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<ds:Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"><ec:InclusiveNamespaces xmlns:ec="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="ds saml samlp xs xsi"/></ds:Transform>
</ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
<ds:DigestValue>I92TCMG4wjZ3OeuerRVGpJ7zzeFmkmKHnukIz6vLAVY=</ds:DigestValue>
</ds:Reference>
</ds:SignedInfo>
<ds:SignatureValue>
wWWFUgi22m898pLs1w6FoflsVUP/9BgswEfZKh/rmcUGDiCAWx7HqaJ14+/bGHdaW9nDxJXr5X0E
6wuDuEYIHz3X7rcbqvhEYmbrDVAvO8OXDkQDqKpDblC19hnDoBp04rU67WpfZW6MH+u5QbWhAujm
dYSr6g+OhLxZaqKAFpBPg+q9PEO7veP0UAy0YzvBTND6ZLVBG6dOha6wc16Qs3hJ9trKaXD5cQGN
2ad1x0OZtVoTwRr8xmQWr6FmIEQlLELWaHO8gn+VMYObRWA3rWcswsq7Ln0KiulJ57kryFDyBtqx
QDEZMYdiZsUIFrlmUTXQfDfW73misfsWDol3ew==
</ds:SignatureValue>
<ds:KeyInfo><ds:X509Data><ds:X509Certificate>MIIDOTCCAiGgAwIBAgIUStOLnCVjEEFZKKJjWyo/4dLJ8j8wDQYJKoZIhvcNAQELBQAwKzEpMCcG
A1UEAwwgc2FtbHNpbSBzYW1wbGUgaWRwIC0gbmV2ZXIgdHJ1c3QwIBcNMjYxMjIwMDIyNTA0WhgP
MjEyNjExMjYwMjI1MDRaMCsxKTAnBgNVBAMMIHNhbWxzaW0gc2FtcGxlIGlkcCAtIG5ldmVyIHRy
dXN0MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA6PIAYN21QlLiinBtvrJtfSZ2RjfJ
lxEjeVh34sB0ia8rr5Ay0/o72z/qTWTi6NDAt7lQzdDSB+UaS/7VsfwHng6ILxY4bOXRGTAWSp9p
U5zeqC8gB+rUis/Ryz4dSWrfUSYBPZZsG3kNDxJzcqJ3HotlAMpbffaVq4G4BFpBpdlYszqNHIsN
ACUTpVY6O8HV5rC4J876ieRBS/B+2gA5oJBZABP6nrP7zWhsKUQW/nK0AhMgXsD5TrEu0lHCyT8p
dX3+aHTdCQAq4GpULPzq85ZQLh/iAXriOs2+KbEHKvWaGap+HEG+zXEagsQU9cNyeYnN7wNa3TZW
KPr4K8Nn9wIDAQABo1MwUTAdBgNVHQ4EFgQUK9jA3AB59PMQ/EGEblNeP1PtslcwHwYDVR0jBBgw
FoAUK9jA3AB59PMQ/EGEblNeP1PtslcwDwYDVR0TAQH/BAUwAwEB/zANBgkqhkiG9w0BAQsFAAOC
AQEAGB6BhD5syWEnesIftTKbLv2cNmUMEhFbZorqGlo5Xbierrngvg3E1zP4O/tYsaiAl+IE61rb
v7oV+t3Rv0LDJjeGgTC3oX0DPn/yeeJtf3heH+aKYH7SNYFvZXvomFANFHLmiVWRu6yGKw1yYY0L
0mAcjKbPl4irkUwKh6LBlk4nIsLKqSzrQ+JANrZtcz9zUj8fEhRApz0aJTpFoXSra7LsEg6wi+dJ
C/XuPhwS5kN4HgdexLp2IKjOXLHMLfOrb2uUZEi/7fOz6KOKNPjZpkKoGyyGvSfIYzpzItgiQHBT
ZKMTVsAoHK0T/RhMRmuI4Yp/3go5iQDvLvRhu3ZOIQ==</ds:X509Certificate></ds:X509Data></ds:KeyInfo></ds:Signature><samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></samlp:Status><saml:Assertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="_7d4cd1a418eeaa12cacecb8ab8fa9d891768467600000" IssueInstant="2026-01-15T09:00:00.000Z" Version="2.0"><saml:Issuer Format="urn:oasis:names:tc:SAML:2.0:nameid-format:entity">https://example.my.salesforce.com</saml:Issuer><ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#">
<ds:SignedInfo>
<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<ds:Reference URI="#_7d4cd1a418eeaa12cacecb8ab8fa9d891768467600000">
<ds:Transforms>
<ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<ds:Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"><ec:InclusiveNamespaces xmlns:ec="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="ds saml xs xsi"/></ds:Transform>
</ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
<ds:DigestValue>cKcH4xn07VBgEiqGPizUJ0cnM4I+fFs6lzZYqp3S2bU=</ds:DigestValue>
</ds:Reference>
</ds:SignedInfo>
<ds:SignatureValue>
WL5K/Mrj66LtFLkmIZXDKE2+F1OxpPA2TwVvDIpemF2yRjs/On5v5QGdPN7h+F+q4VM5EHss47YJ
v7Kle/5WaC7vTlTZeiEvwt3dCTNjl5lo+pghldUQhTwBsnXsYVyh+kxIWYd6kyE3s7w5o0WkIJXZ
cG9TQaws5tdRUWy9uBJGCkp9bu1xWBkjHVzBLueu6x96LjmKGBRIbzXlbjI84eK4gVHOd0bbc7xo
8DRGfYz6bKtZJX9P4Mgpv8QIbX+SpdzwvZAO2dqXxE/FYTjcdubry3hABUgWQRIN2GQw6AtHJUhZ
RQzCEThdZY45z/F63FFk3ru4xS2cuZlAMgc3KQ==
</ds:SignatureValue>
<ds:KeyInfo><ds:X509Data><ds:X509Certificate>MIIDOTCCAiGgAwIBAgIUStOLnCVjEEFZKKJjWyo/4dLJ8j8wDQYJKoZIhvcNAQELBQAwKzEpMCcG
A1UEAwwgc2FtbHNpbSBzYW1wbGUgaWRwIC0gbmV2ZXIgdHJ1c3QwIBcNMjYxMjIwMDIyNTA0WhgP
MjEyNjExMjYwMjI1MDRaMCsxKTAnBgNVBAMMIHNhbWxzaW0gc2FtcGxlIGlkcCAtIG5ldmVyIHRy
dXN0MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA6PIAYN21QlLiinBtvrJtfSZ2RjfJ
lxEjeVh34sB0ia8rr5Ay0/o72z/qTWTi6NDAt7lQzdDSB+UaS/7VsfwHng6ILxY4bOXRGTAWSp9p
U5zeqC8gB+rUis/Ryz4dSWrfUSYBPZZsG3kNDxJzcqJ3HotlAMpbffaVq4G4BFpBpdlYszqNHIsN
ACUTpVY6O8HV5rC4J876ieRBS/B+2gA5oJBZABP6nrP7zWhsKUQW/nK0AhMgXsD5TrEu0lHCyT8p
dX3+aHTdCQAq4GpULPzq85ZQLh/iAXriOs2+KbEHKvWaGap+HEG+zXEagsQU9cNyeYnN7wNa3TZW
KPr4K8Nn9wIDAQABo1MwUTAdBgNVHQ4EFgQUK9jA3AB59PMQ/EGEblNeP1PtslcwHwYDVR0jBBgw
FoAUK9jA3AB59PMQ/EGEblNeP1PtslcwDwYDVR0TAQH/BAUwAwEB/zANBgkqhkiG9w0BAQsFAAOC
AQEAGB6BhD5syWEnesIftTKbLv2cNmUMEhFbZorqGlo5Xbierrngvg3E1zP4O/tYsaiAl+IE61rb
v7oV+t3Rv0LDJjeGgTC3oX0DPn/yeeJtf3heH+aKYH7SNYFvZXvomFANFHLmiVWRu6yGKw1yYY0L
0mAcjKbPl4irkUwKh6LBlk4nIsLKqSzrQ+JANrZtcz9zUj8fEhRApz0aJTpFoXSra7LsEg6wi+dJ
C/XuPhwS5kN4HgdexLp2IKjOXLHMLfOrb2uUZEi/7fOz6KOKNPjZpkKoGyyGvSfIYzpzItgiQHBT
ZKMTVsAoHK0T/RhMRmuI4Yp/3go5iQDvLvRhu3ZOIQ==</ds:X509Certificate></ds:X509Data></ds:KeyInfo></ds:Signature><saml:Subject><saml:NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress">ada@example.com</saml:NameID><saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><saml:SubjectConfirmationData InResponseTo="_request1" NotOnOrAfter="2026-01-15T09:05:00.000Z" Recipient="https://sp.example.com/saml/acs"/></saml:SubjectConfirmation></saml:Subject><saml:Conditions NotBefore="2026-01-15T08:59:30.000Z" NotOnOrAfter="2026-01-15T09:05:00.000Z"><saml:AudienceRestriction><saml:Audience>https://sp.example.com</saml:Audience></saml:AudienceRestriction></saml:Conditions><saml:AuthnStatement AuthnInstant="2026-01-15T09:00:00.000Z" SessionIndex="_cb8da269f910e2574a4bee3753765b89"><saml:AuthnContext><saml:AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement><saml:AttributeStatement><saml:Attribute Name="userId" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">005000000000001</saml:AttributeValue></saml:Attribute><saml:Attribute Name="username" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">ada@example.com</saml:AttributeValue></saml:Attribute><saml:Attribute Name="email" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">ada@example.com</saml:AttributeValue></saml:Attribute><saml:Attribute Name="is_portal_user" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">false</saml:AttributeValue></saml:Attribute><saml:Attribute Name="displayName" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">Ada Lovelace</saml:AttributeValue></saml:Attribute><saml:Attribute Name="language" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"><saml:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:anyType">en</saml:AttributeValue></saml:Attribute></saml:AttributeStatement></saml:Assertion></samlp:Response>