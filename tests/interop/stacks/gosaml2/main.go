// A service provider on gosaml2, with the checks that its own example makes, sessions and single logout.
package main

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"log"
	"net/http"
	"os"
	"sync"
	"time"

	saml2 "github.com/russellhaering/gosaml2"
	"github.com/russellhaering/gosaml2/types"
	dsig "github.com/russellhaering/goxmldsig"
)

// The NameID of each session, by its cookie.
var sessions sync.Map

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func record(event, name string) {
	time.Sleep(3 * time.Millisecond)
	defer time.Sleep(time.Millisecond)
	fmt.Printf("%s %d %s\n", event, time.Now().UnixMilli(), name)
}

func provider(url string) *saml2.SAMLServiceProvider {
	var metadata types.EntityDescriptor
	must(0, xml.Unmarshal(must(os.ReadFile(os.Getenv("IDP_METADATA"))), &metadata))
	idp := metadata.IDPSSODescriptor
	der := must(base64.StdEncoding.DecodeString(idp.KeyDescriptors[0].KeyInfo.X509Data.X509Certificates[0].Data))
	pair := must(tls.LoadX509KeyPair(os.Getenv("KEYS")+"/sp.crt", os.Getenv("KEYS")+"/sp.key"))
	sp := &saml2.SAMLServiceProvider{
		IdentityProviderIssuer:      metadata.EntityID,
		IdentityProviderSLOURL:      idp.SingleLogoutServices[0].Location,
		ServiceProviderIssuer:       url,
		AudienceURI:                 url,
		AssertionConsumerServiceURL: url + "/v1/_saml_callback",
		ServiceProviderSLOURL:       url + "/slo",
		SignAuthnRequests:           true,
		IDPCertificateStore:         &dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{must(x509.ParseCertificate(der))}},
		SPKeyStore:                  dsig.TLSCertKeyStore(pair),
	}
	for _, service := range idp.SingleSignOnServices {
		if service.Binding == saml2.BindingHttpPost {
			sp.IdentityProviderSSOURL = service.Location
		}
	}
	return sp
}

func main() {
	address := "127.0.0.1:" + os.Getenv("PORT")
	sp := provider("http://" + address)
	http.HandleFunc("/metadata", func(w http.ResponseWriter, r *http.Request) {
		w.Write(must(xml.Marshal(must(sp.MetadataWithSLO(0)))))
	})
	http.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		w.Write(must(sp.BuildAuthBodyPost("")))
	})
	http.HandleFunc("/v1/_saml_callback", func(w http.ResponseWriter, r *http.Request) {
		info, err := sp.RetrieveAssertionInfo(r.FormValue("SAMLResponse"))
		if err != nil || info.WarningInfo.InvalidTime || info.WarningInfo.NotInAudience {
			log.Print("refused: ", err)
			w.WriteHeader(http.StatusForbidden)
			return
		}
		cookie := rand.Text()
		sessions.Store(cookie, info.NameID)
		record("session", info.NameID)
		http.SetCookie(w, &http.Cookie{Name: "session", Value: cookie, Path: "/", HttpOnly: true})
		http.Redirect(w, r, "/", http.StatusFound)
	})
	http.HandleFunc("/slo", func(w http.ResponseWriter, r *http.Request) {
		request, err := sp.ValidateEncodedLogoutRequestPOST(r.FormValue("SAMLRequest"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		sessions.Range(func(cookie, name any) bool {
			sessions.CompareAndDelete(cookie, request.NameID.Value)
			return true
		})
		record("logout", request.NameID.Value)
		answer := must(sp.BuildLogoutResponseDocument(saml2.StatusCodeSuccess, request.ID))
		w.Header().Set("Content-Type", "text/html")
		w.Write(must(sp.BuildLogoutResponseBodyPostFromDocument(r.FormValue("RelayState"), answer)))
	})
	http.HandleFunc("/{$}", func(w http.ResponseWriter, r *http.Request) {
		if cookie, err := r.Cookie("session"); err == nil {
			if name, isKnown := sessions.Load(cookie.Value); isKnown {
				record("seen", name.(string))
				fmt.Fprint(w, "Hello ", name)
				return
			}
		}
		fmt.Fprint(w, "Not logged in")
	})
	log.Fatal(http.ListenAndServe(address, nil))
}
