<?php
// For PHP's own web server: SimpleSAMLphp under /simplesaml, and a home page that needs a login.
$home = '/usr/share/simplesamlphp';
$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if (str_starts_with($path, '/simplesaml/module.php/')) {
    $_SERVER['PATH_INFO'] = substr($path, strlen('/simplesaml/module.php'));
    $_SERVER['SCRIPT_FILENAME'] = "$home/www/module.php";
    require "$home/www/module.php";
} elseif ($path === '/') {
    require "$home/lib/_autoload.php";
    $source = new SimpleSAML\Auth\Simple('default-sp');
    $source->requireAuth();
    usleep(3000);
    file_put_contents('php://stderr', sprintf("seen %d %s\n", microtime(true) * 1000, $source->getAttributes()['userId'][0]));
    echo 'Hello ', htmlspecialchars($source->getAttributes()['email'][0]);
} elseif ($path === '/logout') {
    require "$home/lib/_autoload.php";
    (new SimpleSAML\Auth\Simple('default-sp'))->logout('/');
} else {
    http_response_code(404);
}
