<?xml version="1.0" encoding="UTF-8"?>
<!-- A node that looks for one seed, which may be itself. System properties fill in what differs between nodes. -->
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:schemaLocation="http://www.springframework.org/schema/beans
                           http://www.springframework.org/schema/beans/spring-beans.xsd">
  <bean class="org.apache.ignite.configuration.IgniteConfiguration">
    <property name="localHost" value="127.0.0.1"/>
    <property name="workDirectory" value="#{systemProperties['user.dir']}/work"/>
    <property name="metricsLogFrequency" value="0"/>
    <property name="authenticationEnabled" value="#{systemProperties['test.login'] != null}"/>
    <!-- Tests freeze the node, which must not then take itself for dead. -->
    <property name="failureHandler">
      <bean class="org.apache.ignite.failure.NoOpFailureHandler"/>
    </property>
    <property name="discoverySpi">
      <bean class="org.apache.ignite.spi.discovery.tcp.TcpDiscoverySpi">
        <property name="localPort" value="#{systemProperties['test.discovery']}"/>
        <property name="localPortRange" value="0"/>
        <property name="ipFinder">
          <bean class="org.apache.ignite.spi.discovery.tcp.ipfinder.vm.TcpDiscoveryVmIpFinder">
            <property name="addresses" value="127.0.0.1:#{systemProperties['test.seed']}"/>
          </bean>
        </property>
      </bean>
    </property>
    <property name="communicationSpi">
      <bean class="org.apache.ignite.spi.communication.tcp.TcpCommunicationSpi">
        <property name="localPort" value="#{systemProperties['test.communication']}"/>
        <property name="localPortRange" value="0"/>
      </bean>
    </property>
    <property name="connectorConfiguration">
      <bean class="org.apache.ignite.configuration.ConnectorConfiguration">
        <property name="host" value="127.0.0.1"/>
        <property name="port" value="#{systemProperties['test.connector']}"/>
        <property name="portRange" value="0"/>
        <property name="jettyPath" value="#{systemProperties['test.jetty']}"/>
        <property name="secretKey" value="#{systemProperties['test.secret']}"/>
      </bean>
    </property>
    <property name="clientConnectorConfiguration">
      <bean class="org.apache.ignite.configuration.ClientConnectorConfiguration">
        <property name="host" value="127.0.0.1"/>
        <property name="port" value="#{systemProperties['test.thin']}"/>
        <property name="portRange" value="0"/>
        <property name="sslEnabled" value="#{systemProperties['test.jetty'] != null}"/>
        <property name="sslClientAuth" value="true"/>
        <property name="useIgniteSslContextFactory" value="false"/>
        <property name="sslContextFactory">
          <bean class="org.apache.ignite.ssl.SslContextFactory">
            <property name="keyStoreFilePath" value="server.p12"/>
            <property name="keyStorePassword" value="keystore"/>
            <property name="trustStoreFilePath" value="ca.p12"/>
            <property name="trustStorePassword" value="keystore"/>
          </bean>
        </property>
      </bean>
    </property>
    <property name="dataStorageConfiguration">
      <bean class="org.apache.ignite.configuration.DataStorageConfiguration">
        <property name="walMode" value="NONE"/>
        <property name="defaultDataRegionConfiguration">
          <bean class="org.apache.ignite.configuration.DataRegionConfiguration">
            <!-- Ignite has users only where it has persistence. -->
            <property name="persistenceEnabled" value="#{systemProperties['test.login'] != null}"/>
            <property name="initialSize" value="#{32 * 1024 * 1024}"/>
            <property name="maxSize" value="#{(systemProperties['test.evict'] != null ? 48 : 512) * 1024 * 1024}"/>
            <property name="pageEvictionMode" value="#{systemProperties['test.evict'] != null ? 'RANDOM_LRU' : 'DISABLED'}"/>
            <!-- It must hold the entries that are being written, and a chunk takes 170 pages. -->
            <property name="emptyPagesPoolSize" value="#{systemProperties['test.evict'] != null ? 1100 : 100}"/>
          </bean>
        </property>
      </bean>
    </property>
    <property name="cacheConfiguration">
      <list>
        <bean class="org.apache.ignite.configuration.CacheConfiguration">
          <property name="name" value="ads"/>
          <property name="backups" value="1"/>
          <property name="writeSynchronizationMode" value="FULL_SYNC"/>
          <property name="rebalanceMode" value="SYNC"/>
        </bean>
        <!-- A node that leaves takes its share of this one along, and the others say so. -->
        <bean class="org.apache.ignite.configuration.CacheConfiguration">
          <property name="name" value="fragile"/>
          <property name="partitionLossPolicy" value="READ_WRITE_SAFE"/>
          <property name="rebalanceMode" value="SYNC"/>
          <property name="affinity">
            <bean class="org.apache.ignite.cache.affinity.rendezvous.RendezvousAffinityFunction">
              <property name="partitions" value="32"/>
            </bean>
          </property>
        </bean>
      </list>
    </property>
  </bean>
</beans>
