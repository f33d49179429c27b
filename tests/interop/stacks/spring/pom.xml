<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>org.springframework.boot</groupId>
    <artifactId>spring-boot-starter-parent</artifactId>
    <!-- The last whose OpenSAML, 3.4.6, is on Maven Central. -->
    <version>2.7.18</version>
  </parent>
  <groupId>samlsim.interop</groupId>
  <artifactId>app</artifactId>
  <version>1</version>
  <properties>
    <spring-security.version>5.8.16</spring-security.version>
    <build.folder>${project.basedir}/target</build.folder>
  </properties>
  <dependencies>
    <dependency><groupId>org.springframework.boot</groupId><artifactId>spring-boot-starter-web</artifactId></dependency>
    <dependency><groupId>org.springframework.boot</groupId><artifactId>spring-boot-starter-security</artifactId></dependency>
    <dependency><groupId>org.springframework.security</groupId><artifactId>spring-security-saml2-service-provider</artifactId></dependency>
  </dependencies>
  <build>
    <directory>${build.folder}</directory>
    <finalName>app</finalName>
    <plugins>
      <plugin><groupId>org.springframework.boot</groupId><artifactId>spring-boot-maven-plugin</artifactId></plugin>
    </plugins>
  </build>
</project>
