# What Prebid Cache Java's jar sets, as far as it has an effect here.
#
# The code has these same defaults. They stand here for the placeholders that name them.
api: {cache-path: /cache, storage-path: /storage}
cache:
  prefix: prebid_
  expiry_sec: 300
  timeout_ms: 300
  host_param_protocol: https
  secondary_cache_timeout_ms: 5000
cors: {enabled: false, mapping: '/cache/**', allowedOrigins: '*', allowedMethods: 'GET,POST'}
logging.level.root: info
management.endpoints.web.base-path: /
server.port: 8080
storage.default-ttl-seconds: 300
---
spring.config.activate.on-profile: manage
cors.enabled: true
management.health.defaults.enabled: true
management.graphite.metrics.export.enabled: true
---
spring.config.activate.on-profile: local
cache: {min-expiry: 15, max-expiry: 28800, allow-external-uuid: true, secondary-cache-path: cache}
management.graphite.metrics.export.enabled: false
spring.aerospike: {host: localhost, namespace: prebid_cache, max-retry: 3, total-timeout: 1000}
---
spring.config.activate.on-profile: dev
cache.expiry-sec: 28800
logging.level.root: debug
---
spring.config.activate.on-profile: qa
logging.level.root: info
---
spring.config.activate.on-profile: prod
logging.level.root: warn
