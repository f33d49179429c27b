// A service provider on crewjam/saml's samlsp, with its defaults.
package main

import (
	"crypto/rsa"
	"crypto/tls"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/crewjam/saml/samlsp"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	address := "127.0.0.1:" + os.Getenv("PORT")
	pair := must(tls.LoadX509KeyPair(os.Getenv("KEYS")+"/sp.crt", os.Getenv("KEYS")+"/sp.key"))
	sp := must(samlsp.New(samlsp.Options{
		URL:         *must(url.Parse("http://" + address)),
		Key:         pair.PrivateKey.(*rsa.PrivateKey),
		Certificate: pair.Leaf,
		IDPMetadata: must(samlsp.ParseMetadata(must(os.ReadFile(os.Getenv("IDP_METADATA"))))),
	}))
	hello := func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(3 * time.Millisecond)
		fmt.Println("seen", time.Now().UnixMilli(), samlsp.SessionFromContext(r.Context()).(samlsp.JWTSessionClaims).Subject)
		fmt.Fprint(w, "Hello ", samlsp.AttributeFromContext(r.Context(), "email"))
	}
	http.Handle("/{$}", sp.RequireAccount(http.HandlerFunc(hello)))
	http.Handle("/saml/", sp)
	log.Fatal(http.ListenAndServe(address, nil))
}
