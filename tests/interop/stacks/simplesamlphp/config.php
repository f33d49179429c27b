<?php
// Only what an installation must set. Everything else is SimpleSAMLphp's default.
$work = dirname(getenv('IDP_METADATA'));
$config = array_merge([
    'baseurlpath' => 'http://127.0.0.1:' . getenv('PORT') . '/simplesaml/',
    'secretsalt' => 'only for tests',
    'auth.adminpassword' => 'only for tests',
    'certdir' => getenv('KEYS'),
    'tempdir' => $work,
    'session.phpsession.savepath' => $work,
    'store.sql.dsn' => "sqlite:$work/store.sqlite",
    'logging.handler' => 'stderr',
    'metadata.sources' => [['type' => 'xml', 'file' => getenv('IDP_METADATA')]],
], json_decode(getenv('SETTINGS') ?: '{}', true));
