package app;

import static org.springframework.security.config.Customizer.withDefaults;

import java.security.Principal;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.saml2.provider.service.metadata.OpenSamlMetadataResolver;
import org.springframework.security.saml2.provider.service.registration.RelyingPartyRegistrationRepository;
import org.springframework.security.saml2.provider.service.web.DefaultRelyingPartyRegistrationResolver;
import org.springframework.security.saml2.provider.service.web.RelyingPartyRegistrationResolver;
import org.springframework.security.saml2.provider.service.web.Saml2MetadataFilter;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.access.intercept.AuthorizationFilter;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

@SpringBootApplication
@RestController
public class App {
  public static void main(String[] arguments) {
    SpringApplication.run(App.class, arguments);
  }

  @Bean
  SecurityFilterChain security(HttpSecurity http, RelyingPartyRegistrationRepository idps) throws Exception {
    RelyingPartyRegistrationResolver resolver = new DefaultRelyingPartyRegistrationResolver(idps);
    return http.authorizeHttpRequests(requests -> requests.anyRequest().authenticated())
        .saml2Login(withDefaults())
        .addFilterBefore(new Saml2MetadataFilter(resolver, new OpenSamlMetadataResolver()), AuthorizationFilter.class)
        .build();
  }

  @GetMapping("/")
  String home(Principal user) throws InterruptedException {
    Thread.sleep(3);
    System.out.println("seen " + System.currentTimeMillis() + " " + user.getName());
    return "Hello " + user.getName();
  }
}
