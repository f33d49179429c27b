<?php
$config = [
    'default-sp' => [
        'saml:SP',
        'idp' => 'https://example.my.salesforce.com',
        'privatekey' => 'sp.key',
        'certificate' => 'sp.crt',
    ],
];
