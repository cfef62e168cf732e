//! The Apache Ignite backend of writeonce.
