<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE Configure PUBLIC "-//Jetty//Configure//EN" "http://www.eclipse.org/jetty/configure_9_3.dtd">
<!-- The REST API over TLS. Ignite sets the port from IGNITE_JETTY_PORT. -->
<Configure id="Server" class="org.eclipse.jetty.server.Server">
  <New id="tls" class="org.eclipse.jetty.util.ssl.SslContextFactory$Server">
    <Set name="keyStorePath">server.p12</Set>
    <Set name="keyStoreType">PKCS12</Set>
    <Set name="keyStorePassword">keystore</Set>
  </New>
  <Call name="addConnector">
    <Arg>
      <New class="org.eclipse.jetty.server.ServerConnector">
        <Arg name="server"><Ref refid="Server"/></Arg>
        <Arg name="sslContextFactory"><Ref refid="tls"/></Arg>
        <Set name="host">127.0.0.1</Set>
      </New>
    </Arg>
  </Call>
</Configure>
