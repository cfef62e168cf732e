<?xml version="1.0" encoding="UTF-8"?>
<!-- The jars of the Ignite server that the tests start. Nothing is built from this file. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>writeonce</groupId>
  <artifactId>ignite-test-server</artifactId>
  <version>0</version>
  <packaging>pom</packaging>
  <properties>
    <ignite.version>2.17.0</ignite.version>
  </properties>
  <dependencies>
    <dependency>
      <groupId>org.apache.ignite</groupId>
      <artifactId>ignite-spring</artifactId>
      <version>${ignite.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.ignite</groupId>
      <artifactId>ignite-rest-http</artifactId>
      <version>${ignite.version}</version>
    </dependency>
  </dependencies>
</project>
